package jq

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/metrics"
	"strconv"
	"time"
)

// What a program may take for one record, which is itself at most 1 MiB.
const (
	maxTime   = 10 * time.Second
	maxMemory = 256 << 20

	// These bound what one step can ask for, since it would be over before its
	// memory was noticed.
	maxValueSize = 16 << 20  // of repeated text, or of all the text in the output
	maxIndex     = 1_000_000 // that is assigned to

	// maxValues bounds what the caller builds from the output, where the other limits
	// no longer apply. A record of 1 MiB has room for about half as many.
	maxValues = 1_000_000
)

// ErrLimit says that a program took too much time or memory.
var ErrLimit = errors.New("it passed the limit")

// withinLimits runs work, and gives up on it once it passes a limit. It does not wait
// for work to end, since gojq cannot be stopped inside a function such as tojson.
func withinLimits(work func(context.Context) ([]byte, error)) ([]byte, error) {
	type result struct {
		body []byte
		err  error
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	done := make(chan result, 1)
	before := memoryInUse()
	go func() {
		body, err := work(ctx)
		done <- result{body, err}
	}()

	deadline := time.Now().Add(maxTime)
	ticker := time.NewTicker(5 * time.Millisecond)
	defer ticker.Stop()
	for {
		select {
		case r := <-done:
			return r.body, r.err
		case now := <-ticker.C:
			if now.After(deadline) {
				return nil, fmt.Errorf("%w of %v for one record", ErrLimit, maxTime)
			}
			if memoryInUse() > before+maxMemory {
				return nil, fmt.Errorf("%w of %d MiB of memory for one record", ErrLimit, maxMemory>>20)
			}
		}
	}
}

// memoryInUse is that of the whole process, since Go does not count it by goroutine.
// The limit is far above what the rest of the command can add meanwhile.
func memoryInUse() uint64 {
	samples := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
	}
	metrics.Read(samples)
	return samples[0].Value.Uint64() + samples[1].Value.Uint64()
}

// checkRepeat takes the operands of a multiplication, which repeats text. It returns
// its input, or else an error.
func checkRepeat(input any, operands []any) any {
	for i, operand := range operands {
		text, isText := operand.(string)
		if isText && float64(len(text))*approximate(operands[1-i]) > maxValueSize {
			return fmt.Errorf("%w of %d MiB by repeating text; to multiply a column, name it with --number", ErrLimit, maxValueSize>>20)
		}
	}
	return input
}

// checkPath takes a path that is assigned to, which fills an array up to each of its
// indexes. It returns its input, or else an error.
func checkPath(input any, args []any) any {
	path, _ := args[0].([]any)
	for _, step := range path {
		if approximate(step) > maxIndex {
			return fmt.Errorf("%w of %d elements in an array", ErrLimit, maxIndex)
		}
	}
	return input
}

// approximate returns zero for anything but a number.
func approximate(v any) float64 {
	if !isNumber(v) {
		return 0
	}
	f, _ := strconv.ParseFloat(fmt.Sprint(v), 64) // One that is too large becomes infinite.
	return f
}

// checkSize refuses an output, or an error's value, that would be too large as JSON.
// Its parts may be shared, so it can be far larger than the memory that it takes.
func checkSize(output any) error {
	size := 0
	values := 1
	unvisited := []any{output}
	for len(unvisited) > 0 {
		last := len(unvisited) - 1
		next := unvisited[last]
		unvisited = unvisited[:last]
		switch v := next.(type) {
		case string:
			size += len(v)
		case json.Number:
			size += len(v)
		case []any:
			values += len(v)
			unvisited = append(unvisited, v...)
		case map[string]any:
			values += len(v)
			for name, member := range v {
				size += len(name)
				unvisited = append(unvisited, member)
			}
		}
		if size > maxValueSize {
			return fmt.Errorf("%w of %d MiB in what it gives", ErrLimit, maxValueSize>>20)
		}
		if values > maxValues {
			return fmt.Errorf("%w of %d values in what it gives", ErrLimit, maxValues)
		}
	}
	return nil
}
