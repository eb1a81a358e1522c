package profile

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"strconv"
	"strings"
)

// gRPC answers with 200 whatever happened, and gives a status of its own. Zero is success.

const (
	lastGRPCCode = 16

	// A frame of gRPC-Web is a flag byte, a length of four bytes, and that many bytes.
	frameHeaderBytes = 5
	trailersFlag     = 0x80
)

// failsInGRPC reports whether r has a gRPC status that is an error.
func (r *reply) failsInGRPC() bool {
	status := headerValue(r.header, "Grpc-Status")
	switch mediaType := r.mediaType(); {
	case status != "":
	case strings.HasPrefix(mediaType, "application/grpc-web-text"):
		status = statusInFrames(decodeChunks(r.body))
	case strings.HasPrefix(mediaType, "application/grpc-web"):
		status = statusInFrames(r.body)
	}
	return status != "" && status != "0"
}

// statusInFrames returns the status in the frame of trailers that ends a gRPC-Web body.
func statusInFrames(body []byte) string {
	for len(body) >= frameHeaderBytes {
		flag := body[0]
		length := binary.BigEndian.Uint32(body[1:frameHeaderBytes])
		body = body[frameHeaderBytes:]
		if flag == trailersFlag {
			return statusInTrailers(string(body))
		}
		if uint64(length) > uint64(len(body)) {
			break
		}
		body = body[length:]
	}
	return ""
}

func statusInTrailers(trailers string) string {
	for line := range strings.Lines(trailers) {
		name, value, _ := strings.Cut(line, ":")
		if strings.EqualFold(name, "grpc-status") {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// decodeChunks reads base64 that may have padding in its middle, since a server encodes
// each frame as it is flushed.
func decodeChunks(text []byte) []byte {
	const quantum = 4
	var decoded []byte
	for text = bytes.TrimSpace(text); len(text) >= quantum; text = text[quantum:] {
		var err error
		decoded, err = base64.StdEncoding.AppendDecode(decoded, text[:quantum])
		if err != nil {
			break
		}
	}
	return decoded
}

// isGRPCStatus recognises an error of the type google.rpc.Status, as a gateway writes it
// in JSON. Many other APIs answer a success with a small code and a message, so the list
// of details must be there too.
func isGRPCStatus(body rawJSON) bool {
	var failed, hasDetails bool
	for name, value := range body.members() {
		switch name {
		case "code":
			code, err := strconv.Atoi(string(value))
			failed = err == nil && 1 <= code && code <= lastGRPCCode
		case "details":
			hasDetails = value.kind() == '['
		case "message":
		default:
			return false
		}
	}
	return failed && hasDetails
}
