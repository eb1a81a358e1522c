package sqlite

import "os"

// noFollow has no counterpart here, and guards only against what root could do on Unix.
const noFollow = 0

// identify describes the file at path, in a form that [os.SameFile] can compare.
//
// The result of os.Stat would not do. To compare that, os.SameFile opens the path with
// no sharing, which Windows refuses for a file that is mapped, as the -shm file is.
// The Stat of an open file already has all that os.SameFile needs. Closing the file
// again is harmless here: a lock belongs to the handle that took it.
func identify(path string) (os.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return file.Stat()
}

// giveToOwnerOf does nothing, since a new file takes its permissions from its folder.
func giveToOwnerOf(os.FileInfo, *os.File) {}
