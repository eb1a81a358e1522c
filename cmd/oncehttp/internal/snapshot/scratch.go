package snapshot

import "os"

// Scratch returns an empty private file. The system removes it when it is closed
// or the process dies.
func Scratch() (*os.File, error) { return createPrivate() }
