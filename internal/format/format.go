// Package format numbers the formats of a journal's records. It stands apart from the
// ledger so that the command, which may not import the ledger, can say what it reads.
package format

// Newest is the format in which records are written. Every format from 1 to Newest is
// read, and each has its fixtures in the module's testdata folder.
const Newest = 3
