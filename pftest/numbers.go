package pftest

import (
	"maps"
	"math"
	"reflect"
	"slices"
)

// numbers lists what a value holds, through pointers and unexported fields, so
// that values of any type can be compared and their draws tested.
func numbers(x any) []float64 {
	var w walker
	w.walk(reflect.ValueOf(x))
	return w.out
}

type walker struct {
	out      []float64
	followed map[uintptr]bool
}

// maxNumbers ends the walk of a state that points to something vast, such as a shared map.
const maxNumbers = 1 << 14

func (w *walker) walk(v reflect.Value) {
	switch k := v.Kind(); {
	case len(w.out) >= maxNumbers:
	case v.CanFloat():
		w.out = append(w.out, v.Float())
	case v.CanInt():
		w.out = append(w.out, float64(v.Int()))
	case v.CanUint():
		w.out = append(w.out, float64(v.Uint()))
	case v.CanComplex():
		w.out = append(w.out, real(v.Complex()), imag(v.Complex()))
	case k == reflect.Bool && v.Bool():
		w.out = append(w.out, 1)
	case k == reflect.Bool:
		w.out = append(w.out, 0)
	case k == reflect.Array || k == reflect.Slice || k == reflect.String:
		for i := range min(v.Len(), maxNumbers) {
			w.walk(v.Index(i))
		}
	case k == reflect.Struct:
		for i := range v.NumField() {
			w.walk(v.Field(i))
		}
	case k == reflect.Interface:
		w.walk(v.Elem())
	case k == reflect.Pointer && w.follow(v):
		w.walk(v.Elem())
	case k == reflect.Map && w.follow(v):
		var entries [][]float64
		for it := v.MapRange(); it.Next(); {
			entry := walker{followed: maps.Clone(w.followed)}
			entry.walk(it.Key())
			entry.walk(it.Value())
			entries = append(entries, entry.out)
		}
		slices.SortFunc(entries, slices.Compare)
		w.out = append(w.out, slices.Concat(entries...)...)
	}
}

// follow reports whether v refers to something not yet seen.
func (w *walker) follow(v reflect.Value) bool {
	if v.IsNil() || w.followed[v.Pointer()] {
		return false
	}
	if w.followed == nil {
		w.followed = map[uintptr]bool{}
	}
	w.followed[v.Pointer()] = true
	return true
}

// spoil sets the floats in v to NaN, as far as they can be set.
func spoil(v reflect.Value) {
	switch k := v.Kind(); {
	case v.CanFloat() && v.CanSet():
		v.SetFloat(math.NaN())
	case k == reflect.Array || k == reflect.Slice:
		for i := range v.Len() {
			spoil(v.Index(i))
		}
	case k == reflect.Struct:
		for i := range v.NumField() {
			spoil(v.Field(i))
		}
	}
}

func identical(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}

// slack is the difference that another order of operations might explain.
func slack(x float64) float64 { return 1e-9 + 1e-11*min(math.Abs(x), math.MaxFloat64) }

func near(a, b float64) bool { return a == b || math.Abs(a-b) <= slack(min(math.Abs(a), math.Abs(b))) }
