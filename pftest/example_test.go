package pftest_test

import (
	"fmt"
	"math"

	"github.com/pf/pf"
	"github.com/pf/pf/pftest"
)

// careless moves its state in place, which would move every duplicate of it too.
type careless struct{}

func (careless) Initial(rng *pf.Rand) []float64 { return []float64{rng.NormFloat64()} }

func (careless) Transition(rng *pf.Rand, _ pf.Tick, x []float64) []float64 {
	x[0] += rng.NormFloat64()
	return x
}

func (careless) LogLikelihood(_ pf.Tick, x []float64, y float64) float64 { return -math.Abs(y - x[0]) }

func ExampleCheck() {
	fmt.Println(pftest.Check(careless{}, pf.Record[float64]{Readings: []float64{0.5, 1.2}}))
	// Output:
	// pftest: at step 1, Transition changes its parent state or its reading, which are read-only: work on a copy
}
