package attempt

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

// signature returns the name of a header that signs the request, or "". It also
// reports whether any signature names the header covered among those that it signs.
func signature(h http.Header, covered string) (name string, covers bool) {
	for have, values := range h {
		value := strings.ToLower(strings.Join(values, ","))
		if !signs(strings.ToLower(have), value) {
			continue
		}
		name = have
		if covered != "" && strings.Contains(value, strings.ToLower(covered)) {
			return name, true
		}
	}
	return name, false
}

// signs guesses whether a header, given in lower case, is a signature. A wrong yes holds a
// request back, and after a wrong no the server refuses the signature.
func signs(name, value string) bool {
	if name != "authorization" {
		return strings.Contains(name, "signature") || strings.Contains(name, "hmac") || strings.HasSuffix(name, "-sign")
	}
	scheme, _, _ := strings.Cut(value, " ")
	signingScheme := scheme == "signature" || scheme == "hawk" || strings.HasPrefix(scheme, "sharedkey")
	return signingScheme || strings.Contains(scheme, "hmac") || strings.Contains(value, "signature=")
}

// checksum returns the name of a header that holds a hash of the body, or "".
func checksum(h http.Header) string {
	for name := range h {
		if isChecksum(strings.ToLower(name)) {
			return name
		}
	}
	return ""
}

func isChecksum(lower string) bool {
	endings := []string{"digest", "content-md5", "content-sha256"}
	return slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(lower, ending) })
}

// relabel returns a copy of h that describes another body, as that body's own
// header does.
func relabel(h, own http.Header) http.Header {
	describesBody := func(name string, _ []string) bool {
		name = strings.ToLower(name)
		return strings.HasPrefix(name, "content-") || isChecksum(name)
	}
	out := make(http.Header, len(h))
	maps.Copy(out, h)
	maps.DeleteFunc(out, describesBody)
	for name, values := range own {
		if describesBody(name, values) {
			out[name] = values
		}
	}
	return out
}
