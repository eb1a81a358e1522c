package sqlite

import "os"

// The mark says that a file is not whole without its log. It is one byte after the
// last page.
//
// SQLite ignores what follows the last page, and cuts it off when a checkpoint has
// moved the whole log into the file. So any program that makes the file whole also
// unmarks it, the sqlite3 shell included. A copy of the file keeps the mark, and a
// backup made by SQLite has none. A flag in a table could do none of this.

// minPageSize divides the size of every unmarked file.
const minPageSize = 512

// marked reports whether a file of this size has the mark.
func marked(size int64) bool { return size%minPageSize != 0 }

func isMarked(f *os.File) (bool, error) {
	info, err := f.Stat()
	if err != nil {
		return false, err
	}
	return marked(info.Size()), nil
}

// placeMark puts the mark beyond every page, those still in the log included, where
// a checkpoint that grows the file cannot overwrite it. It needs c to hold the write
// lock, so that no page is added meanwhile. One byte cannot be half written.
func placeMark(c *conn, f *os.File) error {
	pages, err := c.first(`SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`)
	if err != nil {
		return err
	}
	endOfPages := pages.int(0)

	info, err := f.Stat()
	if err != nil {
		return err
	}
	if marked(info.Size()) && info.Size() > endOfPages {
		return nil
	}
	_, err = f.WriteAt([]byte{0}, max(endOfPages, info.Size()))
	return err
}
