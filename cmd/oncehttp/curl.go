package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
)

// curlFlags describe one request as curl does.
type curlFlags struct {
	method string
	user   string
	data   []request.Data
}

func (f *curlFlags) addCurlFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.VarP(dataFlag{&f.data, false}, "data", "d", "the body: `TEXT`, @FILE, or @- for standard input; several are joined by &")
	flags.Var(dataFlag{&f.data, true}, "data-urlencode", "a form `FIELD` to encode: name=text, name@FILE, =text or @FILE")
	flags.StringVarP(&f.user, "user", "u", "", "`USER:PASSWORD` for basic authentication")
}

// A dataFlag adds to a list that two flags share, since their order is the body's.
type dataFlag struct {
	all    *[]request.Data
	encode bool
}

func (f dataFlag) Type() string   { return "text" }
func (f dataFlag) String() string { return "" }

func (f dataFlag) Set(arg string) error {
	*f.all = append(*f.all, request.Data{Arg: arg, Encode: f.encode})
	return nil
}

// authorize turns -u into a header.
func (f *curlFlags) authorize(to *client.Flags) error {
	isAuthorization := func(header string) bool { return strings.HasPrefix(strings.ToLower(header), "authorization:") }
	switch {
	case f.user == "":
		return nil
	case f.user == ":":
		return errors.New("-u has no user and no password; is a shell variable unset?")
	case slices.ContainsFunc(to.Headers, isAuthorization):
		return errors.New("-u and -H both set Authorization; pass one")
	}
	pair := f.user
	if !strings.Contains(pair, ":") {
		password, err := askPassword()
		if err != nil {
			return err
		}
		pair += ":" + password
	}
	to.Headers = append(to.Headers, "Authorization: Basic "+base64.StdEncoding.EncodeToString([]byte(pair)))
	return nil
}

func askPassword() (string, error) {
	if !isTerminal(os.Stdin) {
		return "", errors.New("-u has no password, and there is no terminal to ask on; write USER:PASSWORD, or KEY: for none")
	}
	fmt.Fprint(stderr, "Password: ")
	password, err := term.ReadPassword(int(os.Stdin.Fd()))
	fmt.Fprintln(stderr)
	if err != nil {
		return "", fmt.Errorf("reading the password: %w", err)
	}
	return string(password), nil
}
