package vec_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/pf/pf/vec"
)

func Example() {
	x := []float64{1, 2, math.Inf(-1)}
	vec.Exp(x, x)
	fmt.Printf("%.4f\n", x)
	vec.Log(x, x)
	fmt.Printf("%.4f\n", x)

	sin, cos := make([]float64, 2), make([]float64, 2)
	vec.Sincos(sin, cos, x[:2])
	fmt.Printf("%.4f %.4f\n", sin, cos)
	// Output:
	// [2.7183 7.3891 0.0000]
	// [1.0000 2.0000 -Inf]
	// [0.8415 0.9093] [0.5403 -0.4161]
}

func TestLengthsMustAgree(t *testing.T) {
	long, short := make([]float64, 16), make([]float64, 8)
	for name, call := range map[string]func(){
		"Exp":    func() { vec.Exp(short, long) },
		"Log":    func() { vec.Log(long, short) },
		"Sincos": func() { vec.Sincos(long, short, long) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			call()
		})
	}
}
