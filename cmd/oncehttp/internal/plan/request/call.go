package request

import "io"

// A Call is a request that can be made more than once: for a preview, then for real.
type Call struct {
	Method      string
	URL         string
	Name        string // of the operation; may be empty
	ContentType string
	WantsJSON   bool              // so a web page is not taken for the answer
	Body        *io.SectionReader // may be nil
}
