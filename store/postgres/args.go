package postgres

import (
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/oncehttp/oncehttp/store"
)

// encode returns a statement's arguments in binary form, and the type of each.
func encode(types *pgtype.Map, args []any) (values [][]byte, oids []uint32, err error) {
	for _, arg := range args {
		oid := oidOf(arg)
		// The buffer must not be nil, or an empty value would become NULL.
		value, err := types.Encode(oid, pgtype.BinaryFormatCode, arg, []byte{})
		if err != nil {
			return nil, nil, err
		}
		values = append(values, value)
		oids = append(oids, oid)
	}
	return values, oids, nil
}

// oidOf returns the SQL type of an argument. Stating it saves the round trip in which
// the server would be asked.
func oidOf(arg any) uint32 {
	switch arg.(type) {
	case int64:
		return pgtype.Int8OID
	case string:
		return pgtype.TextOID
	case []byte:
		return pgtype.ByteaOID
	case time.Time:
		return pgtype.TimestamptzOID
	case time.Duration:
		return pgtype.IntervalOID
	case pgtype.UUID:
		return pgtype.UUIDOID
	case pgtype.FlatArray[bool]:
		return pgtype.BoolArrayOID
	case pgtype.FlatArray[int64]:
		return pgtype.Int8ArrayOID
	case pgtype.FlatArray[string]:
		return pgtype.TextArrayOID
	case pgtype.FlatArray[[]byte]:
		return pgtype.ByteaArrayOID
	case pgtype.FlatArray[time.Time]:
		return pgtype.TimestamptzArrayOID
	case pgtype.FlatArray[pgtype.UUID]:
		return pgtype.UUIDArrayOID
	}
	panic(fmt.Sprintf("postgres: no SQL type for %T", arg))
}

// column returns one field of each row, as an array argument.
func column[R, T any](rows []R, field func(R) T) pgtype.FlatArray[T] {
	values := make(pgtype.FlatArray[T], len(rows))
	for i, row := range rows {
		values[i] = field(row)
	}
	return values
}

func uuidOf(id store.ID) pgtype.UUID { return pgtype.UUID{Bytes: id, Valid: true} }

// uuidOrNull is NULL for the zero ID.
func uuidOrNull(id store.ID) pgtype.UUID {
	return pgtype.UUID{Bytes: id, Valid: id != store.ID{}}
}
