package main

import (
	"crypto/subtle"
	"database/sql"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net/http"

	"github.com/oncehttp/oncehttp"
)

func (s *service) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /orders/{ref}", s.place)
	mux.HandleFunc("GET /orders/{ref}", s.show)
	mux.HandleFunc("DELETE /orders/{ref}", s.cancel)
	mux.HandleFunc("POST /webhook", s.webhook)
	return mux
}

// place writes an order in the book, with the ID by which to ask the journal about it.
// It is sent in the background, so a customer never waits for the supplier.
func (s *service) place(w http.ResponseWriter, r *http.Request) {
	ref := r.PathValue("ref")
	operation, err := s.operationID(r.Context(), ref)
	if err != nil {
		unavailable(w, err)
		return
	}
	if err := s.book.queue(r.Context(), ref, operation); err != nil {
		unavailable(w, err)
		return
	}
	s.show(w, r)
}

func (s *service) show(w http.ResponseWriter, r *http.Request) {
	o, err := s.book.get(r.Context(), r.PathValue("ref"))
	switch {
	case errors.Is(err, sql.ErrNoRows):
		http.NotFound(w, r)
	case err != nil:
		unavailable(w, err)
	default:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(o) // A customer who misses it can ask again.
	}
}

// cancel stops an order from being sent. It cannot recall one that the supplier has, so
// the order ends as cancelled or as confirmed, once that is known.
func (s *service) cancel(w http.ResponseWriter, r *http.Request) {
	ref := r.PathValue("ref")
	if err := s.book.markUnwanted(r.Context(), ref); err != nil {
		unavailable(w, err)
		return
	}
	if o, err := s.book.get(r.Context(), ref); err == nil {
		// This stops even a send that is between two attempts now. It fails if the write
		// is done or has yet to begin, and the next round deals with both.
		_ = s.journal.Abandon(r.Context(), o.operation)
	}
	s.show(w, r)
}

// webhook hears of each order that the supplier makes, sooner than a search would.
func (s *service) webhook(w http.ResponseWriter, r *http.Request) {
	// Whoever passes this check can mark an order done. Check as your provider says.
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Webhook-Secret")), []byte(s.webhookSecret)) != 1 {
		http.Error(w, "wrong secret", http.StatusUnauthorized)
		return
	}
	made, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	ref := readSupplierOrder(made).Ref
	if err != nil || ref == "" { // An empty Filter.Name would match every order.
		http.Error(w, "want an order with a ref", http.StatusBadRequest)
		return
	}
	for op, err := range s.journal.List(r.Context(), oncehttp.Filter{State: oncehttp.Pending, Name: ref}) {
		if err == nil {
			err = s.journal.ResolveWith(r.Context(), op.ID, asResponse(made))
		}
		if err != nil {
			// This may be ErrInProgress, during a search. The supplier will call again.
			http.Error(w, "try again later", http.StatusServiceUnavailable)
			return
		}
	}
}

func unavailable(w http.ResponseWriter, err error) {
	log.Print(err)
	http.Error(w, "try again later", http.StatusServiceUnavailable)
}
