// Robot locates a simulated robot from its odometry and its ranges to four
// beacons. The start is unknown, ranges come at irregular times, one in ten is
// an echo, and midway the filter is thrown away and restored from a checkpoint.
package main

import (
	"bytes"
	"flag"
	"fmt"
	"log"
	"math"

	"github.com/pf/pf"
	"github.com/pf/pf/examples/internal/chart"
)

// event is a line of the robot's log: the odometry since the last line, and perhaps a range.
type event struct {
	time     float64
	odometry odometry
	ranging  *ranging
	truth    pose
}

// drive simulates two minutes, with odometry five times a second and about three ranges.
func drive() (events []event) {
	rng, model := pf.NewRand(1), new(robot)
	now, truth := 0.0, pose{30, 12, 0}
	for tick, nextRange := 1, rng.ExpFloat64()/3; now < 120; {
		e := event{time: min(float64(tick)/5, nextRange), odometry: odometry{1.5, 0.09 + 0.06*math.Sin(float64(tick)/30)}}
		t := pf.Tick{Time: e.time, Dt: e.time - now}
		model.odometry = e.odometry
		now, truth = e.time, model.Transition(rng, t, truth)
		if e.truth = truth; now == nextRange {
			e.ranging, nextRange = new(model.Observe(rng, t, truth)), now+rng.ExpFloat64()/3
		} else {
			tick++
		}
		events = append(events, e)
	}
	return events
}

// The filter uses many particles while it is lost, and few once it is not.
var config = pf.Config{
	Particles:    200_000,
	ResampleWhen: pf.ESSBelow(0.5),
	KLD:          &pf.KLD{Min: 2000, Max: 200_000, BinSize: []float64{0.25, 0.25, 0.1}},
}

func position(p pose) [2]float64 { return [2]float64{p.X, p.Y} }

// track returns the estimate after each event, and the cloud after the third range.
func track(events []event) (path [][2]float64, early *pf.Particles[pose], err error) {
	model, ranges := new(robot), 0
	f, err := pf.New(model, config)
	for i := 0; i < len(events) && err == nil; i++ {
		e := events[i]
		model.odometry = e.odometry
		if e.ranging == nil {
			err = f.PredictAt(e.time)
		} else if _, err = f.StepAt(e.time, *e.ranging); ranges < 3 {
			ranges, early = ranges+1, f.Snapshot()
		}
		path = append(path, pf.Mean(pf.Map(f.Particles(), position)))
		if i%150 == 0 {
			fmt.Printf("%5.1f s  %6d particles  %5.2f m off\n", e.time, f.Particles().Len(), miss(path[i], e))
		}
		if i == len(events)/2 && err == nil {
			f, err = restart(f, model)
		}
	}
	return path, early, err
}

// restart does what a service does across a restart, with a buffer for its file.
func restart(old *pf.Filter[pose, ranging], model *robot) (*pf.Filter[pose, ranging], error) {
	var file bytes.Buffer
	if err := old.Save(&file); err != nil {
		return nil, err
	}
	fmt.Printf("%5.1f s  restarting from a checkpoint of %d bytes\n", old.Particles().Tick().Time, file.Len())
	f, err := pf.New(model, config)
	if err != nil {
		return nil, err
	}
	return f, f.Restore(&file)
}

func miss(estimate [2]float64, e event) float64 {
	return math.Hypot(estimate[0]-e.truth.X, estimate[1]-e.truth.Y)
}

// settledError returns the root mean square error after the first ten seconds.
func settledError(path [][2]float64, events []event) float64 {
	var sum, count float64
	for i, e := range events {
		if e.time > 10 {
			sum, count = sum+math.Pow(miss(path[i], e), 2), count+1
		}
	}
	return math.Sqrt(sum / count)
}

func main() {
	log.SetFlags(0)
	plot := flag.String("plot", "", "write a plot to this file, such as robot.png")
	flag.Parse()
	events := drive()
	path, early, err := track(events)
	if err == nil {
		fmt.Printf("error after the first 10 s: %.2f m (RMS)\n", settledError(path, events))
		if *plot != "" {
			err = draw(events, path, early, *plot)
		}
	}
	if err != nil {
		log.Fatal(err)
	}
}

func draw(events []event, path [][2]float64, early *pf.Particles[pose], name string) error {
	picks := make([]int32, 3000)
	if err := (pf.Systematic{}).Resample(picks, early.Weights(), pf.NewRand(1)); err != nil {
		return err
	}
	var cloud, truth [][2]float64
	for _, i := range picks {
		cloud = append(cloud, position(early.States()[i]))
	}
	for _, e := range events {
		truth = append(truth, position(e.truth))
	}
	split := func(points [][2]float64) (x, y []float64) {
		for _, p := range points {
			x, y = append(x, p[0]), append(y, p[1])
		}
		return x, y
	}
	c := chart.New("A robot found by range beacons", "x, m", "y, m")
	c.Width, c.Height, c.X.Max = 600, 480, yard+20 // with room for the legend
	x, y := split(cloud)
	c.Dots("cloud after three ranges", chart.Green, 0.6, x, y)
	x, y = split(truth)
	c.Line("true path", chart.Grey, x, y)
	x, y = split(path)
	c.Line("estimate", chart.Blue, x, y)
	x, y = split(beacons)
	c.Dots("beacons", chart.Orange, 4, x, y)
	return c.Save(name)
}
