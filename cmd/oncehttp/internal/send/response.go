package send

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/profile"
)

// GivenResponse makes a success of a body that an operator has from the provider. It
// refuses what a failed download would leave, since every repeat gets it for good.
func GivenResponse(body []byte) (*http.Response, error) {
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	header := http.Header{"Content-Type": {http.DetectContentType(body)}}
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return nil, errors.New("it is empty; to keep no body, pass --as done")
	case json.Valid(body):
		header.Set("Content-Type", "application/json")
	case leaves.IsJSON(body):
		return nil, errors.New("it is not well-formed JSON")
	}
	asked := http.Header{"Accept": {"application/json"}}
	if (profile.Profile{}).ClassifyReply(asked, http.StatusOK, header, body).Meaning != profile.Success {
		return nil, errors.New("it is an error or a web page, not what the write made")
	}
	return attempt.Local(http.StatusOK, header, body), nil
}
