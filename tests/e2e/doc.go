// Package e2e holds the tests that need real processes: kills, shared journals,
// full disks, resident memory and a database that restarts. The test binary runs
// itself as the worker.
package e2e
