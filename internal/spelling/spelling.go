// Package spelling tells a misspelt name from another name.
package spelling

// Resembles reports whether one slip of the hand turns a into b: a letter
// added, dropped or changed, or two exchanged.
func Resembles(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	exchanged := len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
	return exchanged || len(a) <= 1 && len(b) <= 1
}
