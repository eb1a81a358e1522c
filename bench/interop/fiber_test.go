package interop

import (
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/idempotency"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// A shop is a Fiber app whose handler makes an effect each time that it runs.
type shop struct {
	url               string
	requests, effects atomic.Int32
	loseAnswer        atomic.Bool // the next one
}

// newShop starts a shop that makes no effect until it has had quorum requests.
func newShop(t *testing.T, quorum int32, answer func(c fiber.Ctx, effect int32) error) *shop {
	s := new(shop)
	arrived := make(chan struct{})
	app := fiber.New()
	app.Use(func(c fiber.Ctx) error {
		if s.requests.Add(1) == quorum {
			close(arrived)
		}
		return c.Next()
	})
	app.Use(idempotency.New())
	app.Post("/orders", func(c fiber.Ctx) error {
		select {
		case <-arrived:
		case <-t.Context().Done():
		}
		return answer(c, s.effects.Add(1))
	})

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	s.url = "http://" + listener.Addr().String() + "/orders"
	stopped := make(chan error, 1)
	go func() {
		stopped <- app.Listener(lossyListener{listener, &s.loseAnswer}, fiber.ListenConfig{DisableStartupMessage: true})
	}()
	t.Cleanup(func() {
		must(t, app.Shutdown())
		listener.Close() // in case the app had not begun to serve
		must(t, <-stopped)
	})
	return s
}

func answerCreated(c fiber.Ctx, effect int32) error {
	return c.Status(http.StatusCreated).JSON(fiber.Map{"id": effect})
}

// A lossyListener hangs up in place of an answer, once each time that lose is set.
type lossyListener struct {
	net.Listener
	lose *atomic.Bool
}

func (l lossyListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return lossyConn{conn, l.lose}, nil
}

type lossyConn struct {
	net.Conn
	lose *atomic.Bool
}

func (c lossyConn) Write(p []byte) (int, error) {
	if c.lose.Swap(false) {
		return len(p), c.Close()
	}
	return c.Conn.Write(p)
}

func fiberClient(t *testing.T) *http.Client {
	journal := newJournal(t)
	client, err := oncehttp.NewClient(oncehttp.Config{
		Journal: journal,
		Profile: profile.Fiber(),
		Keys:    oncehttp.Derived(),
	})
	must(t, err)
	return client
}

func TestFiberLostAnswerMakesOneEffect(t *testing.T) {
	s := newShop(t, 1, answerCreated)
	s.loseAnswer.Store(true)
	got, err := post(named(t.Context()), fiberClient(t), s.url, order)
	must(t, err)
	equal(t, "body", got.body, `{"id":1}`)
	equal(t, "attempts", got.Attempts, 2)
	equal(t, "Replayed, which Fiber does not mark", got.Replayed, false)
	equal(t, "effects", s.effects.Load(), 1)
}

func TestFiberConcurrentDuplicatesMakeOneEffect(t *testing.T) {
	const senders = 6
	for name, journals := range map[string]int{"one journal": 1, "a journal each": senders} {
		t.Run(name, func(t *testing.T) {
			// Each journal lets one sender through, and those all meet inside Fiber.
			s := newShop(t, int32(journals), answerCreated)
			clients := make([]*http.Client, journals)
			for i := range clients {
				clients[i] = fiberClient(t)
			}
			var wg sync.WaitGroup
			for i := range senders {
				wg.Go(func() {
					got, err := post(named(t.Context()), clients[i%journals], s.url, order)
					equal(t, "error", err, nil)
					equal(t, "body", got.body, `{"id":1}`)
				})
			}
			wg.Wait()
			equal(t, "requests", int(s.requests.Load()), journals)
			equal(t, "effects", s.effects.Load(), 1)
		})
	}
}

func TestJournalCatchesTheChangeThatFiberMisses(t *testing.T) {
	s := newShop(t, 1, answerCreated)
	client := fiberClient(t)
	_, err := post(named(t.Context()), client, s.url, order)
	must(t, err)
	if _, err := post(named(t.Context()), client, s.url, changedOrder); !errors.Is(err, oncehttp.ErrConflict) {
		t.Errorf("error = %v, want ErrConflict", err)
	}
	got, err := post(named(t.Context()), fiberClient(t), s.url, changedOrder)
	must(t, err)
	equal(t, "body under another journal", got.body, `{"id":1}`)
	equal(t, "effects", s.effects.Load(), 1)
}

// This is a limit of the middleware that the manual warns of.
func TestFiberRunsAHandlerAgainIfItReturnedAnError(t *testing.T) {
	s := newShop(t, 1, func(c fiber.Ctx, effect int32) error {
		if effect == 1 {
			return fiber.ErrInternalServerError
		}
		return answerCreated(c, effect)
	})
	_, err := post(named(t.Context()), fiberClient(t), s.url, order)
	must(t, err)
	equal(t, "effects", s.effects.Load(), 2)
}
