package interop

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gofiber/fiber/v3"

	"github.com/oncehttp/oncehttp/profile"
)

func TestProbeLearnsFibersMiddleware(t *testing.T) {
	dir := t.TempDir()
	command := buildCommand(t)

	probe := func(code int, flags []string, phrases ...string) *shop {
		t.Helper()
		start := sync.OnceValue(time.Now)
		s := newShop(t, 1, func(c fiber.Ctx, effect int32) error {
			elapsed := time.Since(start())
			if string(c.Body()) != order {
				return c.Status(http.StatusBadRequest).JSON(fiber.Map{"code": "no_amount"})
			}
			if effect == 3 { // one of the two at once, which must outlast any replay so far
				time.Sleep(2*elapsed + 500*time.Millisecond)
			}
			return answerCreated(c, effect)
		})
		cmd := exec.Command(command, append([]string{"probe", s.url, "-d", order, "--yes"}, flags...)...)
		cmd.Dir = dir
		out, _ := cmd.CombinedOutput() // the exit code is checked below
		equal(t, "exit code", cmd.ProcessState.ExitCode(), code)
		for _, phrase := range phrases {
			if !strings.Contains(string(out), phrase) {
				t.Errorf("%q: the output lacks %q:\n%s", flags, phrase, out)
			}
		}
		return s
	}

	s := probe(0, []string{"--profile", "fiber", "-o", "shop.json"},
		"yes: the repeat got the first ID", "neither by its status", "the change is not reported",
		"the second waited for the first", "got the same refusal", "agrees with the profile")
	equal(t, "runs of the handler", s.effects.Load(), 4)
	text, err := os.ReadFile(filepath.Join(dir, "shop.json"))
	must(t, err)
	written, err := profile.Parse(text)
	must(t, err)
	protection, window := written.Route(http.MethodPost, "/orders")
	equal(t, "header", written.Header, "X-Idempotency-Key")
	equal(t, "protection", protection, profile.Protected)
	equal(t, "window", window, 5*time.Minute)

	// Fiber does not read the usual header.
	probe(1, []string{"--profile", "generic"}, "a repeat made a second resource")
}
