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
package sqlite
