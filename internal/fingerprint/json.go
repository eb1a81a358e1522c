package fingerprint

// json encodes an input that is one JSON value.
func (e *encoder) json(out *span) error {
	top := place{onPath: len(e.ignore) > 0}
	if _, err := e.value(out, 0, top); err != nil {
		return err
	}
	return e.in.end()
}

// unlabelledJSON is json for a body that does not claim to be JSON. A bare
// number or string could as well be text, so it does not qualify.
func (e *encoder) unlabelledJSON(out *span) error {
	if c := e.in.next(); c != '{' && c != '[' {
		return errMalformed
	}
	return e.json(out)
}

// value encodes a value inside depth objects and arrays. It returns the value's
// load: the most members that any order of it could put on the stack.
func (e *encoder) value(out *span, depth int, at place) (load int, err error) {
	switch e.in.next() {
	case '{':
		return e.object(out, depth, at)
	case '[':
		return e.array(out, depth, at)
	default:
		return 0, e.in.scalar(out)
	}
}

func (e *encoder) array(out *span, depth int, at place) (load int, err error) {
	out.writeByte('[')
	err = e.in.items(depth, ']', func() error {
		elementLoad, err := e.value(out, depth+1, at)
		load = max(load, elementLoad)
		out.writeByte(',')
		return err
	})
	out.writeByte(']')
	return load, err
}

func (e *encoder) object(out *span, depth int, at place) (load int, err error) {
	s := e.stack.open()
	err = e.in.items(depth, '}', func() error {
		valueLoad, err := e.member(depth+1, at)
		load = max(load, valueLoad)
		return err
	})
	if err != nil {
		return 0, err
	}
	load += e.stack.size(s)
	if load > maxMembers {
		return 0, errTooManyMembers
	}
	e.stack.close(s, out)
	return load, nil
}

// member adds a member to the innermost set, unless it is ignored. It returns the load
// of its value.
func (e *encoder) member(depth int, object place) (load int, err error) {
	if !object.onPath {
		if name, value, ok := e.in.plainMember(); ok {
			return 0, e.stack.add(name, value)
		}
	}
	name := e.spanAt(depth)
	if err := e.in.name(name); err != nil {
		return 0, err
	}
	at, ignored := object.step(name, e.ignore)
	if ignored {
		return 0, e.in.skip(depth)
	}
	m := e.stack.addName(name)

	value := e.spanAt(depth)
	load, err = e.value(value, depth, at)
	if err != nil {
		return 0, err
	}
	return load, e.stack.addValue(m, value)
}
