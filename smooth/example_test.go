package smooth_test

import (
	"fmt"
	"log"
	"math"

	"github.com/pf/pf"
	"github.com/pf/pf/smooth"
)

// walk is a random walk, read with noise.
type walk struct{}

func (walk) Initial(rng *pf.Rand) float64                          { return rng.NormFloat64() }
func (walk) Transition(rng *pf.Rand, _ pf.Tick, x float64) float64 { return x + rng.NormFloat64() }
func (walk) LogLikelihood(_ pf.Tick, x, y float64) float64         { return -(y - x) * (y - x) / 2 }
func (walk) LogTransition(_ pf.Tick, x, next float64) float64 {
	return -(next-x)*(next-x)/2 - math.Log(2*math.Pi)/2
}

func ExampleFixedLag() {
	f, err := pf.New(walk{}, pf.Config{Particles: 10_000})
	if err != nil {
		log.Fatal(err)
	}
	smoother, err := smooth.NewFixedLag(f, 2)
	if err != nil {
		log.Fatal(err)
	}
	for _, y := range []float64{1, 0, 3, 3} {
		if _, err := f.Step(y); err != nil {
			log.Fatal(err)
		}
		past, err := smoother.Particles(smoother.Depth())
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("state %d was %.1f\n", past.Tick().Index, pf.Mean(past))
	}
	// Output:
	// state 0 was 0.3
	// state 0 was 0.3
	// state 1 was 0.8
	// state 2 was 1.0
}

func ExampleHistory() {
	f, err := pf.New(walk{}, pf.Config{Particles: 10_000})
	if err != nil {
		log.Fatal(err)
	}
	history, err := smooth.NewHistory(f)
	if err != nil {
		log.Fatal(err)
	}
	for _, err := range f.Run(pf.Record[float64]{Readings: []float64{1, 0, 3, 3}}) {
		if err != nil {
			log.Fatal(err)
		}
	}
	clouds, err := history.Sample(walk{}, smooth.SampleConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range clouds {
		fmt.Printf("state %d: mean %.1f, and %.1f on the first path\n", p.Tick().Index, pf.Mean(p), p.States()[0])
	}
	// Output:
	// state 0: mean 0.4, and 0.7 on the first path
	// state 1: mean 0.8, and 1.1 on the first path
	// state 2: mean 1.0, and 0.8 on the first path
	// state 3: mean 2.2, and 2.0 on the first path
	// state 4: mean 2.6, and 3.8 on the first path
}
