package profile

func (r Rule) validate() error {
	switch {
	case !isError(r.Status) && !is2xx(r.Status):
		return invalid("Status", "must be from 200 to 299 or from 400 to 599, not %d", r.Status)
	case !r.Meaning.valid():
		return invalid("Meaning", "%q is not success, partial, refused, unknown, throttled, in_progress, key_reused or invalid_key", r.Meaning)
	case r.Meaning == Partial && !is2xx(r.Status):
		return invalid("Meaning", "partial is only for a status from 200 to 299, not %d", r.Status)
	case r.deniesEverySuccess():
		return invalid("Status", "every %d would count as having no effect; add a Code, Header or Field", r.Status)
	case r.Code != tidyCode(r.Code):
		return invalid("Code", "must be printable text of at most %d bytes", maxCodeBytes)
	case r.NoCode && r.Code != "":
		return invalid("NoCode", "contradicts Code")
	case r.Header != "" && !isToken(r.Header):
		return notHeaderName("Header", r.Header)
	case r.Field == "" && r.Header == "" && r.testsValue():
		return invalid("Field", "is required with Equals or Contains, unless they test Header")
	case r.Field != "" && !isPlace(r.Field):
		return notPlace("Field", r.Field)
	case r.Equals != "" && len(r.Contains) > 0:
		return invalid("Contains", "cannot be set together with Equals")
	case r.ResourceID != "" && r.Meaning != Success:
		return invalid("ResourceID", "is only for the meaning success")
	case r.ResourceID != "" && !isPlace(r.ResourceID):
		return notPlace("ResourceID", r.ResourceID)
	}
	for i, phrase := range r.Contains {
		if lettersAndDigits(phrase) == "" {
			return invalid(element("Contains", i), "%q has no letter or digit, so it would match anything", phrase)
		}
	}
	return nil
}
