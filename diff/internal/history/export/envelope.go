package export

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// envelope is what a JSON object says about the request that it answers. A
// failure that was saved among the pages stands for rows that are missing.
type envelope struct {
	// failed is set by an error, or by a result that cannot be rows.
	failed bool
	// status is set by an HTTP status or a code that is a failure's.
	status bool
	// message is the first text that may explain it.
	message string
}

var envelopeKeys = strings.Fields("error errors result data message detail msg success ok code status statusCode")

// note takes one of the object's own members, by its first token. An object or
// a list is empty unless more follows.
func (v *envelope) note(key string, token json.Token, more bool) {
	if !slices.Contains(envelopeKeys, key) {
		return
	}
	_, isContainer := token.(json.Delim)
	value := text(token)
	switch key {
	case "error", "errors":
		if isContainer && more || !isContainer && token != nil && value != "" && value != "false" && value != "0" {
			if v.failed = true; !isContainer {
				v.message = value
			}
		}
	case "result", "data":
		// Etherscan puts its errors here, as text; a node that lacks a block, null.
		if _, isText := token.(string); isText && key == "result" && !strings.HasPrefix(value, "0x") {
			v.failed, v.message = true, value
		}
		v.failed = v.failed || token == nil
	case "message", "detail", "msg":
		if !isContainer {
			v.message = cmp.Or(v.message, value)
			v.failed = v.failed || value == "NOTOK" || failure.MatchString(value)
		}
	case "success", "ok":
		v.failed = v.failed || value == "false"
	case "code", "status", "statusCode":
		v.status = v.status || value == "error" || strings.HasPrefix(value, "-32") || len(value) == 3 && (value[0] == '4' || value[0] == '5')
	}
}

// err takes the last message met in any object, for an envelope without one of its own.
func (v *envelope) err(nested string) error {
	if !v.failed && (!v.status || v.message == "") {
		return nil
	}
	return fmt.Errorf("it is a saved error, so rows may be missing (%.200q): fetch that page again", cmp.Or(v.message, nested, "no result"))
}
