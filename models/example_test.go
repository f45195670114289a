package models_test

import (
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf"
	"github.com/pf/pf/models"
)

// A cart has a position and a speed, and noise only in its speed. Each sensor is sometimes silent.
func ExampleNewLinear() {
	identity := mat.NewDiagDense(2, []float64{1, 1})
	m, err := models.NewLinear(models.LinearConfig{
		X0: []float64{0, 0}, P0: identity,
		F: mat.NewDense(2, 2, []float64{1, 1, 0, 1}), Q: mat.NewDiagDense(2, []float64{0, 0.1}),
		H: identity, R: identity,
	})
	if err != nil {
		log.Fatal(err)
	}
	f, err := pf.New(m, pf.Config{Particles: 10_000})
	if err != nil {
		log.Fatal(err)
	}
	for _, y := range [][]float64{{1, 1}, {2.2, math.NaN()}, {math.NaN(), 0.9}} {
		if _, err := f.Step(y); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("%.1f\n", pf.Mean(f.Particles()))
	// Output:
	// [2.7 0.8]
}

// A pendulum is pushed about, and its sideways position is read at odd times.
func ExampleNewSDE() {
	m, err := models.NewSDE(models.SDEConfig{
		X0: []float64{0.5, 0}, P0: mat.NewDiagDense(2, []float64{0.1, 0.1}),
		Drift:     func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -math.Sin(x[0]) },
		Diffusion: func(dst []float64, _ float64, _, dw []float64) { dst[1] = 0.1 * dw[1] },
		MaxStep:   0.01,
		H:         func(dst []float64, _ pf.Tick, x []float64) { dst[0] = math.Sin(x[0]) },
		R:         mat.NewDiagDense(1, []float64{0.001}),
	})
	if err != nil {
		log.Fatal(err)
	}
	f, err := pf.NewWith(pf.NewFeedback(m, pf.FeedbackConfig{}), pf.Config{Particles: 500})
	if err != nil {
		log.Fatal(err)
	}
	record := pf.Record[[]float64]{Readings: [][]float64{{0.55}, {0.36}, {-0.22}}, Times: []float64{0.3, 0.9, 2}}
	for _, err := range f.Run(record) {
		if err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("angle and speed: %.1f\n", pf.Mean(f.Particles()))
	// Output:
	// angle and speed: [-0.2 -0.5]
}
