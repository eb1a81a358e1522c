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
		lower, value := strings.ToLower(have), strings.ToLower(strings.Join(values, ","))
		signs := strings.Contains(lower, "signature") || strings.Contains(lower, "hmac") || strings.HasSuffix(lower, "-sign")
		if lower == "authorization" {
			scheme, _, _ := strings.Cut(value, " ")
			signs = strings.Contains(scheme, "hmac") || strings.Contains(value, "signature=") ||
				scheme == "signature" || scheme == "hawk" || strings.HasPrefix(scheme, "sharedkey")
		}
		if signs {
			name, covers = have, covers || covered != "" && strings.Contains(value, strings.ToLower(covered))
		}
	}
	return name, covers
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
	return slices.ContainsFunc([]string{"digest", "content-md5", "content-sha256"}, func(ending string) bool { return strings.HasSuffix(lower, ending) })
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
