package main

import (
	"context"
	"database/sql"
	"errors"

	_ "modernc.org/sqlite" // This registers the driver.
)

// A status is what a customer is told of an order.
type status string

// An order is open in the first three, and closed in the others.
const (
	queued     status = "queued"     // It has yet to be sent.
	inDoubt    status = "in doubt"   // The supplier may have it.
	processing status = "processing" // The supplier answered 202, and its job is running.
	confirmed  status = "confirmed"  // The supplier made it.
	failed     status = "failed"     // It came to nothing, and the customer may place it again.
	cancelled  status = "cancelled"  // It came to nothing, as the customer wished.
)

// An order is the service's own record of what a customer asked for.
type order struct {
	Ref        string `json:"ref"`
	Status     status `json:"status"`
	SupplierID string `json:"supplier_id,omitempty"`

	// operation is the ID under which the journal knows the order's write.
	operation string
	// unwanted says that the customer has asked to cancel. That may have been too late.
	unwanted bool
}

// A book keeps the orders. It stands for the database that your service already has.
type book struct{ db *sql.DB }

func openBook(path string) (book, error) {
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return book{}, err
	}
	db.SetMaxOpenConns(1) // SQLite has one writer at a time.
	_, err = db.Exec(`CREATE TABLE IF NOT EXISTS orders (
		ref         TEXT PRIMARY KEY,
		status      TEXT NOT NULL,
		supplier_id TEXT NOT NULL DEFAULT '',
		operation   TEXT NOT NULL,
		unwanted    BOOLEAN NOT NULL DEFAULT false
	)`)
	if err != nil {
		return book{}, errors.Join(err, db.Close())
	}
	return book{db}, nil
}

// queue adds an order. If the book has it already, it is queued again only if it failed.
func (b book) queue(ctx context.Context, ref, operation string) error {
	_, err := b.db.ExecContext(ctx, `
		INSERT INTO orders (ref, status, operation) VALUES (?, ?, ?)
		ON CONFLICT DO UPDATE SET status = excluded.status WHERE status = ?`,
		ref, queued, operation, failed)
	return err
}

func (b book) markUnwanted(ctx context.Context, ref string) error {
	_, err := b.db.ExecContext(ctx, `UPDATE orders SET unwanted = true WHERE ref = ?`, ref)
	return err
}

func (b book) record(ctx context.Context, ref string, s status, supplierID string) error {
	_, err := b.db.ExecContext(ctx, `UPDATE orders SET status = ?, supplier_id = ? WHERE ref = ?`, s, supplierID, ref)
	return err
}

// get returns sql.ErrNoRows for an order that was never placed.
func (b book) get(ctx context.Context, ref string) (order, error) {
	o := order{Ref: ref}
	row := b.db.QueryRowContext(ctx, `SELECT status, supplier_id, operation, unwanted FROM orders WHERE ref = ?`, ref)
	err := row.Scan(&o.Status, &o.SupplierID, &o.operation, &o.unwanted)
	return o, err
}

// openRefs lists the open orders, oldest first.
func (b book) openRefs(ctx context.Context) ([]string, error) {
	rows, err := b.db.QueryContext(ctx, `SELECT ref FROM orders WHERE status IN (?, ?, ?) ORDER BY rowid`, queued, inDoubt, processing)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var refs []string
	for rows.Next() {
		var ref string
		if err := rows.Scan(&ref); err != nil {
			return nil, err
		}
		refs = append(refs, ref)
	}
	return refs, rows.Err()
}
