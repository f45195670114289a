package fit_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pf/pf"
	"github.com/pf/pf/fit"
)

// drifting is a random walk with a drift, read with noise.
type drifting struct{ drift, sd float64 }

func (drifting) Initial(*pf.Rand) float64 { return 0 }

func (m drifting) Transition(rng *pf.Rand, _ pf.Tick, x float64) float64 {
	return x + m.drift + 0.3*rng.NormFloat64()
}

func (m drifting) LogLikelihood(_ pf.Tick, x, y float64) float64 {
	return distuv.Normal{Mu: x, Sigma: m.sd}.LogProb(y)
}

var drift = fit.Problem[float64, float64]{
	Params: []fit.Param{
		{Name: "drift", Start: 0, Min: math.Inf(-1), Max: math.Inf(1), Prior: distuv.Normal{Sigma: 5}},
		{Name: "sd", Start: 2, Max: math.Inf(1), Prior: distuv.Exponential{Rate: 1}},
	},
	Model:  func(theta []float64) (pf.Model[float64, float64], error) { return drifting{theta[0], theta[1]}, nil },
	Record: pf.Record[float64]{Readings: []float64{1.4, 1.2, 3.6, 3.5, 5.8, 5.4, 7.7, 7.3, 9.5, 10.2}},
	Filter: pf.Config{Particles: 300},
}

func ExamplePMMH() {
	posterior, err := fit.PMMH(context.Background(), drift, fit.PMMHConfig{Workers: 2})
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range posterior.Summary() {
		fmt.Printf("%s: %.1f ± %.1f, converged: %v\n", s.Name, s.Mean, s.SD, s.RHat < 1.05)
	}
	// Output:
	// drift: 1.0 ± 0.1, converged: true
	// sd: 0.7 ± 0.2, converged: true
}

func ExampleIF2() {
	best, err := fit.IF2(context.Background(), drift, fit.IF2Config{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: %.1f\n", best.Names, best.Values)
	// Output:
	// [drift sd]: [1.0 0.7]
}
