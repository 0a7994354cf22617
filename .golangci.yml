version: "2"
linters:
  default: standard
  enable:
    - containedctx
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - unconvert
  settings:
    errcheck:
      # Deferred, on what was only read.
      exclude-functions:
        - (*os.File).Close
        - (*database/sql.Rows).Close
        - (*database/sql.Stmt).Close
        - (*database/sql.Conn).Close
        - (*database/sql.DB).Close
        - fmt.Fprintln
    staticcheck:
      dot-import-whitelist:
        - github.com/tvmsql/tvmsql/internal/dbtest
  exclusions:
    rules:
      - path: _test\.go
        linters: [errcheck]
        source: "defer "
formatters:
  enable:
    - gofmt
