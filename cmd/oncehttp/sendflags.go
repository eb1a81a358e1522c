package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"mime"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
)

type sendFlags struct {
	clientFlags
	url    string
	id     lastOf
	input  plan.Spec
	run    send.Options
	files  report.Paths
	lookup lookupFlags
}

func (f *sendFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	in := &f.input

	in.Method = http.MethodPost
	flags.StringVar(&f.url, "url", "", "the `URL` to send to; {field} is filled from the record")
	methods := map[string]string{"post": http.MethodPost, "put": http.MethodPut, "patch": http.MethodPatch, "delete": http.MethodDelete}
	flags.VarP(&choice[string]{value: &in.Method, options: methods}, "request", "X", "the `METHOD`: POST (the default), PATCH, PUT or DELETE")
	flags.BoolVar(&in.Form, "form", false, "send a form, with nested names as metadata[crm]")
	flags.StringArrayVarP(&in.Parts, "part", "F", nil, "send a multipart form with this `PART`: name=text, name={field} or name=@{field}")
	flags.StringVar(&in.Files, "files", "", "the `FOLDER` that files named in cells are in (default: the input's)")
	group(cmd, "Requests", "url", "request", "form", "part", "files")
	completeWith(cmd, "request", []string{http.MethodPost, http.MethodPatch, http.MethodPut, http.MethodDelete})
	must(cmd.MarkFlagRequired("url"))

	flags.Var(&f.id, "id", "the `FIELD` that names each record, or several, as in '{loan}/{month}' (default: its content does)")
	choiceFlag(cmd, &in.SendRepeats, "repeats", "what to do with identical records that have no --id (default skip)", map[string]bool{"skip": false, "send": true})
	flags.BoolVar(&f.run.NewIdentity, "new-identity", false, "make records again that were sent under another name")
	flags.BoolVar(&f.run.Reissue, "reissue", false, "give rejected records new keys, where the server would replay its refusal")
	group(cmd, "What counts as the same record", "id", "repeats", "new-identity", "reissue")

	flags.BoolVar(&f.run.DryRun, "dry-run", false, "show what would be sent; send and record nothing")
	flags.StringVar(&f.files.Results, "results", "", "write each row, its outcome and its response to this CSV `FILE`")
	flags.StringVar(&f.files.Rejects, "rejects", "", "write the rows that can be corrected and sent again to this CSV `FILE`")
	group(cmd, "Output", "dry-run", "results", "rejects")

	addInputFlags(cmd, &in.Records)

	flags.IntVar(&in.Batch.Size, "batch", 0, "send `N` records a request")
	flags.StringVar(&in.Batch.Wrap, "wrap", "", "the `FIELD` that holds a batch's records")
	flags.StringVar(&in.Batch.ID, "batch-id", "", "the `ID` of this input, which names its batches")
	group(cmd, "Batches", "batch", "wrap", "batch-id")

	flags.IntVar(&f.run.Concurrency, "concurrency", 4, "send up to `N` requests at once")
	flags.Float64Var(&f.run.Rate, "rate", 0, "make at most `N` attempts a second (default: no limit)")
	flags.IntVar(&f.run.StopAfter, "stop-after", 5, "stop after `N` requests in a row fail on credentials or get no clear answer; 0 never stops")
	group(cmd, "Pace", "concurrency", "rate", "stop-after")

	f.clientFlags.addTo(cmd)
	f.addOtherAccount(cmd)
	f.lookup.addTo(cmd)
}

// lastOf is a string flag that notices being given twice.
type lastOf struct {
	value   string
	dropped bool // an earlier, different value
}

func (l *lastOf) Type() string   { return "string" }
func (l *lastOf) String() string { return l.value }

func (l *lastOf) Set(value string) error {
	if l.value != "" && l.value != value {
		l.dropped = true
	}
	l.value = value
	return nil
}

// load fills in what follows from the flags, and checks them together.
func (f *sendFlags) load(cmd *cobra.Command) (client.Settings, error) {
	s, err := f.Load()
	if err != nil {
		return s, err
	}
	f.input.IDField = f.id.value
	if f.id.dropped {
		say("warning: only the last --id counts, which is %q. To name records by several fields, write --id '{one}/{other}'", f.id.value)
	}
	f.run.AskedForConcurrency = cmd.Flags().Changed("concurrency") && f.run.Concurrency > 1
	f.input.URL, err = request.ParseTemplate(f.url)
	if err != nil {
		return s, err
	}
	if err := f.matchContentType(s.Headers.Header.Get("Content-Type")); err != nil {
		return s, err
	}
	f.run.Search, err = f.lookup.load(cmd, s, f.url)
	if err != nil {
		return s, err
	}
	if f.run.Search != nil {
		f.input.Needed = f.run.Search.Fields()
	}
	if err := cmp.Or(f.checkNumbers(), f.checkRequests(), refuseOneKey(s)); err != nil {
		return s, err
	}
	return s.At(f.input.URL.Route())
}

func (f *sendFlags) checkNumbers() error {
	badRate := f.run.Rate < 0 || math.IsNaN(f.run.Rate)
	switch {
	case f.run.Concurrency < 1 || f.run.Concurrency > client.MaxConcurrency:
		return fmt.Errorf("--concurrency must be from 1 to %d", client.MaxConcurrency)
	case badRate || f.run.StopAfter < 0 || f.input.Records.HeaderLine < 0:
		return errors.New("--rate, --stop-after and --header-line cannot be negative")
	}
	return nil
}

func (f *sendFlags) checkRequests() error {
	in := &f.input
	hasBatchFlag := in.Batch != plan.Batching{}
	batched := in.Batch.Size >= 1 && in.Batch.Wrap != "" && in.Batch.ID != ""
	multipart := in.Parts != nil
	urlHasField := len(in.URL.Fields()) > 0
	bodiless := in.Method == http.MethodDelete && !in.Form && !multipart && !batched
	switch {
	case hasBatchFlag && !batched:
		return errors.New("batches need all of --batch N, --wrap FIELD and --batch-id ID, with N at least 1")
	case batched && (urlHasField || len(in.Needed) > 0):
		return errors.New("with --batch a URL cannot have a {field}, since a request holds many records")
	case multipart && (in.Form || batched):
		return errors.New("-F makes a multipart form of each record, so it cannot go with --form or --batch")
	case in.Files != "" && !multipart:
		return errors.New("--files needs a part that takes its file from there, such as -F 'file=@{pdf}'")
	case in.SendRepeats && in.IDField != "":
		return errors.New("--repeats send cannot go with --id: records with the same ID are one write")
	case bodiless && !urlHasField:
		return errors.New("a DELETE has no body, so the URL needs a {field} to say what each record deletes")
	}
	return nil
}

func refuseOneKey(s client.Settings) error {
	if s.HasKey() {
		return fmt.Errorf("%s cannot be set, since each record needs its own key; use --id", s.Profile.Header)
	}
	return nil
}

// matchContentType sees to it that a body is what the user's header calls it.
func (f *sendFlags) matchContentType(header string) error {
	label, _, _ := mime.ParseMediaType(header)
	switch {
	case header == "":
		// The body is labelled as what it is.
	case f.input.Parts != nil:
		return errors.New("with -F, Content-Type cannot be set: it carries the boundary")
	case label == request.FormType:
		f.input.Form = true
	case f.input.Form:
		return fmt.Errorf("with --form, Content-Type can only be %s", request.FormType)
	case strings.HasPrefix(label, "multipart/"):
		return errors.New("for a multipart form, drop the Content-Type header and name each part with -F")
	case strings.HasSuffix(label, "xml"), label == "text/csv", label == "text/tab-separated-values":
		return fmt.Errorf("records are sent as JSON or as a form, not as %s; oncehttp request sends any body as it is", label)
	}
	return nil
}
