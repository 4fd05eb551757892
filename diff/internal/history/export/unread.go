package export

import (
	"bytes"
	"errors"
	"fmt"
)

// unread gives the formats that hold tables and are not read, by how they start.
var unread = []struct{ magic, advice string }{
	{"PARE", "encrypted Parquet is not read: write it again without a key"},
	{"ARROW1", "Arrow is not read: convert it, as with Polars' read_ipc(FILE).write_parquet(NEW)"},
	{"Obj\x01", "Avro is not read: convert it, as with Polars' read_avro(FILE).write_parquet(NEW)"},
	{"ORC", "ORC is not read: convert it, as with pandas' read_orc(FILE).to_parquet(NEW)"},
	{"SQLite format 3", "SQLite is not read: save each table, as with sqlite3 -header -csv FILE 'select * from TABLE' > TABLE.csv"},
	{"PGDMP", `a dump of PostgreSQL is not read: restore it, and save each table with psql's \copy TABLE to TABLE.csv csv header`},
	{"\x80\x04", pickle}, {"\x80\x05", pickle},
	{"\xd0\xcf\x11\xe0", spreadsheet},
	{"\xfd7zXZ", "xz is not read: unpack it with xz -d"},
	{"\x04\x22\x4d\x18", "LZ4 is not read: unpack it with lz4 -d"},
	{"7z\xbc\xaf", "7z is not read: unpack it with 7z x"},
	{"Rar!", "RAR is not read: unpack it with unrar x"},
}

const (
	spreadsheet = "a spreadsheet is not read: save each sheet as CSV, with the long numbers as text"
	pickle      = "a Python pickle is not read: convert it, as with pandas' read_pickle(FILE).to_csv(NEW)"
	duckDB      = "DuckDB's own format is not read: save its tables with EXPORT DATABASE 'FOLDER' (FORMAT parquet)"
)

// refuseUnread names a format that is not read, with the way to convert it.
func refuseUnread(o origin, head []byte) error {
	const duckMagicAt = 8
	advice := ""
	if len(head) > duckMagicAt && bytes.HasPrefix(head[duckMagicAt:], []byte("DUCK")) {
		advice = duckDB
	}
	for _, format := range unread {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			advice = format.advice
		}
	}
	// Some of these starts could be those of a header too.
	if advice == "" || !notText.Match(head) && o.extension() == ".csv" {
		return nil
	}
	return notRead(o, advice)
}

func notRead(o origin, advice string) error {
	if o.named {
		return errors.New(advice)
	}
	return fmt.Errorf("%s; or %s", advice, wayPast(o))
}
