// Package postgres keeps a journal in PostgreSQL, so that replicas with no disk
// of their own can share it.
//
// The store creates its own schema, keeps no session state, and so works behind
// a transaction pooler. Every write is flushed before it returns, on any
// synchronous standby too, whatever synchronous_commit says. Concurrent Puts share
// one commit.
//
// A handle keeps its records by sending heartbeats on a connection of its own.
// When they stop for a lease, by the database's clock, its records come free.
// Time in which the database took no heartbeats never frees a record by itself.
//
// A call retries through lost connections and restarts for up to 30 seconds, or
// 5 minutes for List, Count and Prune, and then returns the last error.
package postgres
