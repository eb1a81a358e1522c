package main

import (
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestTheFlagThatARefusalNamesSettlesIt(t *testing.T) {
	for _, tt := range []struct {
		input, names string
		flags, fix   []string
		body         string
	}{
		{"D-1,Acme\nD-2,Metro\n", "--columns", nil, []string{"--columns", "ref,name"}, `{"ref":"D-1","name":"Acme"}`},
		{`{"totalSize":1,"records":[{"ref":"a"}]}`, "--records", nil, []string{"--records", "records"}, `{"ref":"a"}`},
		{"ref,name\na,Acme\nref,name\n", "--skip-lines 3", nil, []string{"--skip-lines", "3"}, `{"ref":"a","name":"Acme"}`},
		{"ref,name,note\na,Acme\nb,Metro,new\n", "--keep-lines 2", nil, []string{"--keep-lines", "2"}, `{"ref":"a","name":"Acme","note":""}`},
		{"ref,account\na,1.23457E+11\n", "--text", nil, []string{"--text", "account"}, `{"ref":"a","account":"1.23457E+11"}`},
		{"ref,due\na,03/04/2024\n", "--date-order", []string{"--date", "due"}, []string{"--date-order", "dmy"}, `{"ref":"a","due":"2024-04-03"}`},
		{
			"ref,Net Amount,note\na,$19.99,\nClosing balance,$19.99,\n", "--totals skip",
			[]string{"--number", "Net Amount", "--map", "Net Amount=cents", "--jq", ".cents *= 100", "--omit-empty"},
			[]string{"--totals", "skip"}, `{"cents":1999,"ref":"a"}`,
		},
	} {
		t.Run(tt.names, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			u.write("export", tt.input)
			args := append([]string{"send", "export", "--url", u.url(), "--id", "ref"}, tt.flags...)
			u.run(args...).want(outcome.ExitUsage, tt.names, "nothing was sent")
			u.wantEffects(0)
			shown := u.run(append(append(args, tt.fix...), "--dry-run")...).want(outcome.ExitDone).results()
			wantEqual(t, string(shown[0].Body), tt.body)
		})
	}
}
