// Package bar shows progress on standard error.
package bar

import (
	"fmt"
	"os"
	"strings"
)

const width = 30

// New returns a function that draws a labelled bar. On a terminal it redraws
// one line. Elsewhere it prints a line at each quarter, so logs stay short.
func New(label string) func(done, total int) {
	info, err := os.Stderr.Stat()
	terminal, shown := err == nil && info.Mode()&os.ModeCharDevice != 0, -1
	return func(done, total int) {
		mark, end := 4*done/total, "\n"
		if terminal {
			if mark = 100 * done / total; done < total {
				end = "\r"
			}
		}
		if mark != shown {
			shown = mark
			filled := width * done / total
			fmt.Fprintf(os.Stderr, "%s [%s%s] %3d%%%s", label, strings.Repeat("#", filled), strings.Repeat(".", width-filled), 100*done/total, end)
		}
	}
}
