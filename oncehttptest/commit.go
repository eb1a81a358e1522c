package oncehttptest

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"strconv"
)

// validate applies the dialect's rules for the body, then the user's.
func (a *API) validate(c *call) *problem {
	invalid := a.rules.invalid
	if c.body.flaw != "" {
		invalid.message = c.body.flaw
		invalid.field = "body"
		return &invalid
	}

	a.mu.Lock()
	check := a.check
	a.mu.Unlock()
	if check == nil {
		return nil
	}
	refusal := check(c.r, bytes.Clone(c.body.head))
	if refusal == nil {
		return nil
	}
	status := cmp.Or(refusal.Status, invalid.status)
	if status < 400 || status > 599 {
		panic(fmt.Sprintf("oncehttptest: Refusal.Status is %d, want 400 to 599", status))
	}
	return &problem{
		status:  status,
		code:    cmp.Or(refusal.Code, invalid.code),
		message: cmp.Or(refusal.Message, invalid.message),
	}
}

// commit makes a valid call take effect, and returns its answer.
func (a *API) commit(c *call) answer {
	deletesOnce := a.rules.deleteOnce && c.r.Method == http.MethodDelete
	if deletesOnce && !a.markDeleted(c) {
		return a.rules.refuse(problem{status: 404, code: "not_found", message: "The resource does not exist."})
	}

	body := object{"tenant": c.tenant}
	if batch := c.body.applications; batch != nil {
		ids := a.addEffects(c, batch...)
		body["id"] = ids[0]
		body["ids"] = ids
		body["created"] = len(ids)
		body["skipped"] = 0
	} else {
		body["id"] = a.addEffects(c, c.body.content)[0]
	}
	if c.r.Method == http.MethodPost {
		return jsonAnswer(http.StatusCreated, body)
	}
	return jsonAnswer(http.StatusOK, body)
}

// markDeleted reports whether the resource was still there.
func (a *API) markDeleted(c *call) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	id := scoped{c.tenant, c.r.URL.Path}
	existed := !a.deleted[id]
	a.deleted[id] = true
	return existed
}

// addEffects makes one effect of each content, and returns their IDs.
func (a *API) addEffects(c *call, contents ...content) []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	ids := make([]string, len(contents))
	for i, body := range contents {
		ids[i] = "res_" + strconv.Itoa(len(a.effects)+1)
		a.effects = append(a.effects, Effect{
			ID:     ids[i],
			Tenant: c.tenant,
			Method: c.r.Method,
			Path:   c.r.URL.Path,
			Key:    c.r.Header.Get(keyHeader),
			Body:   body.head,
			Size:   body.size,
			SHA256: body.sum,
		})
		a.index.entries = append(a.index.entries, entry{
			made:        a.now(),
			contentType: c.r.Header.Get("Content-Type"),
			form:        c.body.form,
		})
	}
	return ids
}
