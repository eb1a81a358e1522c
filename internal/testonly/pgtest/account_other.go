//go:build !unix

package pgtest

import "syscall"

// handOver does nothing: there is no root to step down from.
func handOver(string) (*syscall.SysProcAttr, error) { return nil, nil }
