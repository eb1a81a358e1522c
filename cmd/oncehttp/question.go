package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/internal/hosts"
)

// A retry is safe only if the API honours keys, and a command with no --profile has not
// said that it does. So a person is asked, once for each origin.

// profilePin names the answer in the journal. It is a stored format.
func profilePin(api *url.URL) string { return fmt.Sprintf("profile %q", request.Origin(api)) }

// builtInForHost is the answer that takes the offer of a built-in profile. Its name is not
// kept, since one host may serve two APIs that differ in their paths and their profiles.
const builtInForHost = "built-in"

// chooseProfile returns the settings with the profile that was chosen for an API. With
// mayAsk it asks if none was, and a person is there to answer.
func chooseProfile(cmd *cobra.Command, j *oncehttp.Journal, s client.Settings, api *url.URL, mayAsk bool) (client.Settings, error) {
	// A user who gives a key has said that the API takes one.
	if !s.AssumesProfile() || s.HasKey() {
		return s, nil
	}
	name, err := j.Pin(cmd.Context(), profilePin(api), "")
	if err != nil {
		return s, err
	}
	hasPerson := isTerminal(os.Stdin) && isTerminal(os.Stdout) && isTerminal(os.Stderr)
	if name == "" && mayAsk && hasPerson {
		answer, err := askAboutKeys(os.Stdin, stderr, api)
		if err != nil {
			return s, err
		}
		// If another run has been answered in the meantime, its answer is the one that comes back.
		name, err = j.Pin(cmd.Context(), profilePin(api), answer)
		if err != nil {
			return s, err
		}
	}
	if name == "" {
		return s, nil
	}
	name = profileFor(name, api)
	say("note: using --profile %s, the answer that the journal keeps for %s; pass --profile to use another", name, api.Host)
	must(cmd.Flags().Set("profile", name)) // so that a printed command has it
	return s.WithProfile(name)
}

// profileFor returns the name of the profile that an answer stands for.
func profileFor(answer string, api *url.URL) string {
	if answer == builtInForHost {
		return cmp.Or(hosts.Profile(api), "keyless")
	}
	return answer
}

// askAboutKeys returns builtInForHost or the name of a profile. It has no default, since
// the answer is kept for good.
func askAboutKeys(input io.Reader, screen io.Writer, api *url.URL) (string, error) {
	known := hosts.Profile(api)
	sayTo(screen, "Does %s honour idempotency keys? An API that does makes a write once, however often it is sent with the same Idempotency-Key header.", api.Host)
	choices := "y/n/?"
	if known != "" {
		choices = "p/" + choices
		sayTo(screen, "  p  Use the built-in %s profile, which is for this host (recommended).", known)
	}
	sayTo(screen, "  y  Yes, its documentation says so. A write whose answer is lost is sent again.")
	sayTo(screen, "  n  No. Such a write is left in doubt, and is not sent again.")
	sayTo(screen, "  ?  I don't know. This is as safe as no.")

	keyboard := bufio.NewScanner(input)
	for {
		fmt.Fprintf(screen, "Your answer [%s]: ", choices)
		if !keyboard.Scan() {
			fmt.Fprintln(screen)
			return "", errors.New("the question got no answer; answer it, or pass --profile")
		}
		switch word := strings.ToLower(strings.TrimSpace(keyboard.Text())); word {
		case "y", "yes":
			return "generic", nil
		case "n", "no":
			return "keyless", nil
		case "?", "i don't know":
			sayTo(screen, "To find out, run oncehttp probe against the API's test environment. It writes a file for --profile.")
			return "keyless", nil
		case "p", known:
			if known != "" {
				return builtInForHost, nil
			}
		}
	}
}
