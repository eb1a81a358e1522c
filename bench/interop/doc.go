// Package interop tests oncehttp together with other people's clients, servers and
// middleware, over loopback sockets, by counting effects at the server. The recipes
// in docs/integrations.md are excerpts of its tests.
//
// It is in the bench module to keep those dependencies out of the library's go.mod.
package interop
