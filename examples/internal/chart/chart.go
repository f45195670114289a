// Package chart draws the examples' plots.
package chart

import (
	"errors"
	"image/color"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Colours that readers with any colour vision can tell apart.
var (
	Blue   = color.NRGBA{0, 114, 178, 255}
	Orange = color.NRGBA{213, 94, 0, 255}
	Green  = color.NRGBA{0, 158, 115, 255}
	Grey   = color.NRGBA{90, 90, 90, 255}
)

// Chart is a plot that keeps its errors for Save.
type Chart struct {
	*plot.Plot
	Width, Height vg.Length
	err           error
}

// New returns an empty chart.
func New(title, x, y string) *Chart {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text, p.Legend.Top = title, x, y, true
	return &Chart{Plot: p, Width: 8 * vg.Inch, Height: 4 * vg.Inch}
}

// LogLog makes both axes logarithmic.
func (c *Chart) LogLog() *Chart {
	c.X.Scale, c.X.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	c.Y.Scale, c.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	return c
}

func points(x, y []float64) plotter.XYs {
	xy := make(plotter.XYs, len(x))
	for i := range xy {
		xy[i] = plotter.XY{X: x[i], Y: y[i]}
	}
	return xy
}

type layer interface {
	plot.Plotter
	plot.Thumbnailer
}

func (c *Chart) add(name string, l layer, err error, style func()) {
	if c.err = errors.Join(c.err, err); err == nil {
		style()
		c.Add(l)
		c.Legend.Add(name, l)
	}
}

// Line adds a line.
func (c *Chart) Line(name string, colour color.NRGBA, x, y []float64) {
	l, err := plotter.NewLine(points(x, y))
	c.add(name, l, err, func() { l.Color, l.Width = colour, 1.5 })
}

// Dots adds dots of this radius.
func (c *Chart) Dots(name string, colour color.NRGBA, radius vg.Length, x, y []float64) {
	s, err := plotter.NewScatter(points(x, y))
	c.add(name, s, err, func() { s.GlyphStyle = draw.GlyphStyle{Color: colour, Radius: radius, Shape: draw.CircleGlyph{}} })
}

// Band shades the space between two lines.
func (c *Chart) Band(name string, colour color.NRGBA, x, lo, hi []float64) {
	back := points(x, hi)
	slices.Reverse(back)
	p, err := plotter.NewPolygon(append(points(x, lo), back...))
	colour.A = 50
	c.add(name, p, err, func() { p.Color, p.LineStyle = colour, draw.LineStyle{Color: color.Transparent} })
}

// Save writes the chart in the format that the name's extension gives, and makes its folder.
func (c *Chart) Save(name string) error {
	if err := errors.Join(c.err, os.MkdirAll(filepath.Dir(name), 0o750)); err != nil {
		return err
	}
	return c.Plot.Save(c.Width, c.Height, name)
}
