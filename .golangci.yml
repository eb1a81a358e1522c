version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - modernize
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    # Import cycles keep every package from the root's types. These keep the rest of
    # docs/architecture.md true.
    depguard:
      rules:
        rules:
          files: ["**/internal/rules/*.go", "!$test"]
          list-mode: strict
          allow: [net/http$, time$, github.com/oncehttp/oncehttp/profile$, github.com/oncehttp/oncehttp/store$]
        ledger:
          files: ["**/internal/ledger/*.go", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/internal/attempt
              desc: the ledger sends nothing
            - pkg: github.com/oncehttp/oncehttp/internal/spool
              desc: the ledger sees only what may be stored
        attempt:
          files: ["**/internal/attempt/*.go", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/internal/ledger
              desc: an attempt knows no journal
            - pkg: github.com/oncehttp/oncehttp/store
              desc: an attempt knows no journal
        sandbox:
          files: ["**/oncehttptest/*.go", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp
              desc: the sandbox checks the client, so they share no code
        command:
          files: ["**/cmd/oncehttp/**", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/internal/ledger
              desc: the command reaches the journal through the public API
        product:
          files: ["!$test", "!**/internal/testonly/**", "!**/bench/**"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/internal/testonly
              desc: only tests use these packages
        under-main:
          files: ["**/cmd/oncehttp/internal/**"]
          deny:
            - pkg: github.com/spf13
              desc: flags belong to main
        read:
          files: ["**/cmd/oncehttp/internal/read/**", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape
              desc: a stage of the command imports none that comes after it
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan
              desc: a stage of the command imports none that comes after it
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send
              desc: a stage of the command imports none that comes after it
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report
              desc: a stage of the command imports none that comes after it
        shape:
          files: ["**/cmd/oncehttp/internal/shape/**", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan
              desc: a stage of the command imports none that comes after it
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send
              desc: a stage of the command imports none that comes after it
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report
              desc: a stage of the command imports none that comes after it
        plan:
          files: ["**/cmd/oncehttp/internal/plan/**", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send
              desc: a stage of the command imports none that comes after it
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report
              desc: a stage of the command imports none that comes after it
        send:
          files: ["**/cmd/oncehttp/internal/send/**", "!$test"]
          deny:
            - pkg: github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report
              desc: a stage of the command imports none that comes after it
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable:
    - gofmt

run:
  allow-parallel-runners: true
