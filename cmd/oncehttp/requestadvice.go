package main

import (
	"net/http"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// advise says what a rerun would do, and what else can finish the job. A named
// request has an --op or a key of the user's.
func adviseOnRequest(facts outcome.Facts, next commands, named bool) {
	const repeat = "Run the same command again: it is sent only if its key makes that safe."
	id := facts.After.ID
	if facts.After.MayBeDuplicate {
		say("It may have been made twice.")
		sayDuplicateAdvice()
	}
	switch outcome.NextStep(facts) {
	case outcome.NameAccount:
		sayOtherCallerAdvice()
	case outcome.Compare:
		say("A rerun is refused too. To see the earlier request: %s", next.journal("show", id))
	case outcome.SendRest:
		say("It was applied in part, and a rerun sends nothing. The response says what failed: send only that, under a new --op.")
	case outcome.Wait:
		say("The API asks for a pause. Wait %s, then run the same command again.", aWhile(facts.After.RetryAfter))
	case outcome.Reissue:
		say("It had no effect, and the server replays this refusal under its key. Once the cause has gone, give it a new key and run it again:")
		say("  %s", next.journal("reissue", id))
	case outcome.Revive:
		next.sayRevive(id)
	case outcome.SendAgain:
		say("It had no effect. A rerun sends it again.")
	case outcome.Correct:
		if !named {
			say("An earlier attempt may have taken effect, and with no --op a corrected request would be a second write. If the cause was passing, run the same command again. If not, ask the provider whether it took effect.")
			next.sayVerdicts(id)
			return
		}
		say("An earlier attempt may have taken effect. Correct the request, and run it again under the same name: only one of the two can take effect.")
	case outcome.CheckAnswer:
		say("The response is an error or a web page, so it proves nothing. Check the URL and the credentials. " + repeat)
		say("If this API answers success with a web page, record it as done, and pass -H 'Accept: text/html' from now on:")
		say("  %s", next.journal("resolve", id, "--as", "done"))
	case outcome.RunAgain:
		say("It may have taken effect. " + repeat)
		if facts.Answered() {
			say("If the answer stays the same, ask the provider whether it took effect.")
			next.sayVerdicts(id)
		}
	case outcome.Resolve:
		next.sayResolve()
	case outcome.NoStep:
		if facts.Status == http.StatusAccepted {
			say("The request was only accepted, with status 202.")
			next.sayOverturn(id)
		}
		if named {
			say("A rerun has no further effect.")
			return
		}
		say("With no --op, the content names the operation: a rerun has no further effect. For a second, identical write, pass a new --op.")
	}
}

func adviseUnjournaled(facts outcome.Facts, method string) {
	if facts.After.RetryAfter > 0 {
		say("The API asks for a pause of %s.", aWhile(facts.After.RetryAfter))
	}
	if method == http.MethodPost {
		say("This POST signs in, reads or is safe to repeat, so it is not journaled: a rerun sends it again.")
		if facts.Outcome() == outcome.InDoubt {
			say("If it hands over a one-time code, that may be used up: get a new one first.")
		}
		return
	}
	say("%s is safe to repeat here, so it has no key and is not journaled: a rerun sends it again.", method)
	if facts.Outcome() == outcome.InDoubt && facts.Answered() {
		sayUnjournaledDoubt(method)
	}
}
