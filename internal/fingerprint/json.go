package fingerprint

// json encodes an input that is one JSON value.
func (e *encoder) json() error {
	if _, err := e.value(0, place{onPath: len(e.ignore) > 0}); err != nil {
		return err
	}
	return e.in.end()
}

// unlabelledJSON is json for a body that does not claim to be JSON. A bare
// number or string could as well be text, so it does not qualify.
func (e *encoder) unlabelledJSON() error {
	if c := e.in.next(); c != '{' && c != '[' {
		return errMalformed
	}
	return e.json()
}

// value encodes a value inside depth objects and arrays. It returns the value's
// load: the most members that any order of it could make the output hold.
func (e *encoder) value(depth int, at place) (load int, err error) {
	switch c := e.in.next(); c {
	case '{':
		return e.object(depth, at)
	case '[':
		return e.array(depth, at)
	default:
		return 0, e.in.scalar(c, &e.out)
	}
}

func (e *encoder) array(depth int, at place) (load int, err error) {
	e.out.writeString("[")
	more, err := e.in.enter(depth, ']')
	for ; more; more, err = e.in.more(']') {
		n, err := e.value(depth+1, at)
		if err != nil {
			return 0, err
		}
		load = max(load, n)
		e.out.writeByte(',')
	}
	e.out.writeString("]")
	return load, err
}

func (e *encoder) object(depth int, at place) (load int, err error) {
	s := e.out.openSet()
	more, err := e.in.enter(depth, '}')
	for ; more; more, err = e.in.more('}') {
		n, err := e.member(depth+1, at)
		if err != nil {
			return 0, err
		}
		load = max(load, n)
	}
	if err != nil {
		return 0, err
	}
	if load += len(e.out.members) - s.first; load > maxMembers {
		return 0, errTooManyMembers
	}
	e.out.closeSet(s)
	return load, nil
}

// member adds a member to the open set, unless it is ignored.
func (e *encoder) member(depth int, at place) (load int, err error) {
	if !at.onPath {
		if name, value, ok := e.in.verbatimMember(); ok {
			return 0, e.out.addMember(name, value)
		}
	}
	if err := e.in.name(&e.out); err != nil {
		return 0, err
	}
	if at.onPath {
		var ignored bool
		if at, ignored = at.step(&e.out, e.ignore); ignored {
			e.out.discard()
			return 0, e.in.skip(depth)
		}
	}
	m := e.out.endName()
	if load, err = e.value(depth, at); err != nil {
		return 0, err
	}
	return load, e.out.endMember(m)
}
