// Package sqlite is a store in one SQLite file, with no server and no cgo. Most
// programs reach it through oncehttp.OpenJournal.
//
// Processes on one machine may share the file. It must be on a local disk, since
// SQLite's write-ahead log does not work over a network file system.
//
// Concurrent calls share one query or transaction, and those that need it share
// one sync of the log, which runs outside SQLite's write lock. Each handle locks a
// small file in a folder beside the journal. The system drops that lock when the
// process dies and not before, so a holder's death is known at once, and a slow or
// suspended holder is never taken for dead.
//
// The latest operations are in the log, a second file. While that is so the
// journal's file carries a mark, and a marked file does not open without its log.
// A write that a request will rely on fails if either file has been deleted, moved
// or replaced.
//
// A call that waits for another process's lock ends when its context does, or after
// 20 seconds. A call that finds the file damaged fails. [Check] looks for damage in
// the whole journal, and [Repair] rebuilds it.
//
// This makes a private backup, and is safe while programs are using the journal:
//
//	(umask 077 && sqlite3 ops.db "VACUUM INTO 'backup.db'")
package sqlite
