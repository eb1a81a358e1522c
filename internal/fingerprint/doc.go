// Package fingerprint decides whether two HTTP requests are the same request.
//
// [Exact] hashes a request as it is. [Canonical] hashes it without what
// encoders vary. [Field] reads one value from a JSON body. All three stream
// the body in linear time and under 16 MiB of memory, return read errors
// rather than hash them, and are safe for concurrent use.
//
// Sums are stored in journals and feed key derivation, so the format below,
// limits included, can never change. Golden tests pin it.
//
// # Notation
//
// Pieces written side by side are concatenated.
//
//	frame(s)  the length of s as 8 big-endian bytes, then s
//	hash(s)   '#', then the 32 bytes of SHA-256(s)
//	short(s)  s if it is at most 64 bytes long, else hash(s)
//	quote(s)  '"' s '"', with each '"', '\' and byte below 0x20 in s written
//	          as \u00xx in lower-case hex, and every other byte as it is
//	set(ms)   '{', then short(name) short(value) ',' for each member, then '}';
//	          members are sorted by the bytes of short(name), and those with
//	          equal names keep their order
//	media(s)  s up to its first ';', trimmed of spaces and tabs, with ASCII
//	          letters in lower case
//
// # Sums
//
//	Exact     = SHA-256(frame("oncehttp exact 1") frame(Method) frame(Path)
//	                    frame(Query) frame(ContentType) the body's bytes)
//	Canonical = SHA-256(frame("oncehttp canonical 1") frame(Method) frame(Path)
//	                    query body)
//
// The query is form(Query) or, past the member limit, 'B' frame(Query). With
// t = media(ContentType), the body is the first of these that applies:
//
//	nothing                             it is empty
//	'J' frame(t) json                   t is application/json or ends in +json,
//	                                    and it is one JSON value
//	'J' frame("application/json") json  t is empty, text/plain or the form type,
//	                                    and it is one JSON object or array
//	'F' frame(t) form                   t is application/x-www-form-urlencoded
//	'M' frame(t) parts                  t starts with multipart/, and it parses
//	'B' frame(t) its bytes              otherwise
//
// A body that passes a limit goes straight to the last line.
//
// # JSON
//
// The grammar is that of RFC 8259, except that strings need not be valid UTF-8.
//
//	number, true, false, null  its literal text
//	string                     quote(its decoded bytes), in which an escaped
//	                           lone surrogate stays \udxxx in lower-case hex
//	array                      '[', then value ',' for each element, then ']'
//	object                     set(its members), each name encoded as a string
//
// A member's path is the names that lead to it from the top, its own last,
// joined by dots; arrays add nothing. A member whose path is in the ignore list
// is left out.
//
// # Forms and queries
//
// The text is split at each '&', empty pieces are dropped, and each piece is
// split at its first '=' into a name and a value. The result is set(the
// fields), with the name and value each encoded as quote(its decoded bytes).
// A piece with no '=' has a value of no bytes, not even quotes. Decoding turns
// '+' into a space and %xx into its byte. Servers disagree about a '%' that
// starts no escape and about a bare ';', so these become \% and \; and differ
// from %25 and %3B. A form field whose name is in the ignore list is left out;
// a query parameter never is.
//
// # Multipart
//
// Parts are read by [mime/multipart.Reader.NextRawPart]. The closing delimiter
// is required, and must end either its line or the body. The preamble and
// epilogue do not count, as RFC 2046 says.
//
// The result is set(the parts). A part's name is quote(its form name) under
// multipart/form-data, and quote("") under other types, whose order matters.
// Its value is hash(headers ':' its raw bytes), where headers is
// 'H' frame(key) text for each header line, sorted by canonical key with equal
// keys in their order, and text is:
//
//	Content-Type         'V' frame(media(value))
//	Content-Disposition  'D' frame(disposition), then 'P' frame(name)
//	                     frame(value) for each parameter, sorted by name, if
//	                     the value holds no '*' and mime.ParseMediaType takes it
//	otherwise            'V' frame(value)
//
// A part that has a form name in the ignore list is left out.
//
// # Limits
//
//   - Depth: 1,000 nested JSON objects and arrays. A body passes this limit if
//     it opens one more before any syntax error.
//   - Members: 50,000 fields or parts, or a JSON load of 50,000. An object's
//     load is its number of members plus the largest load among their values,
//     an array's is the largest among its elements, and any other value's is 0.
//     What is ignored does not count. Neither white space nor order can change
//     a load, and an array may be of any length.
//   - Headers: 16 KiB for one part, counting key, value and 4 bytes for each
//     line. Reading also stops after 256 KiB of preamble and header text
//     without reaching a part's content.
//
// Hashing the bytes cannot leave a field out, so a body that passes a limit is
// an error when the ignore list is not empty.
package fingerprint
