// Package state lets the engine store, copy, measure and encode states of a
// type that it does not know. It holds the library's reflection and, with the
// kernels, its unsafe code.
package state

import (
	"reflect"
	"unsafe"
)

// IsNil reports whether v is nil or holds a nil pointer or function.
func IsNil(v any) bool {
	r := reflect.ValueOf(v)
	return v == nil || (r.Kind() == reflect.Pointer || r.Kind() == reflect.Func) && r.IsNil()
}

// Vector gives access to a float64, or an array or slice of them.
type Vector[S any] struct{ slice bool }

// VectorOf returns the access to S, and whether S is of such a type.
func VectorOf[S any]() (Vector[S], bool) {
	t := reflect.TypeFor[S]()
	slice := t.Kind() == reflect.Slice
	if slice || t.Kind() == reflect.Array {
		t = t.Elem()
	}
	return Vector[S]{slice}, t.Kind() == reflect.Float64
}

// Of returns the elements of *x, sharing their memory.
func (v Vector[S]) Of(x *S) []float64 {
	if v.slice {
		return *(*[]float64)(unsafe.Pointer(x))
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(x)), unsafe.Sizeof(*x)/8)
}

// Make sets *x to zeros, dim of them if S is a slice, and returns its elements.
func (v Vector[S]) Make(x *S, dim int) []float64 {
	if v.slice {
		*(*[]float64)(unsafe.Pointer(x)) = make([]float64, dim)
	}
	clear(v.Of(x))
	return v.Of(x)
}

// Coordinates gives access to the real numbers in a state: the elements of a
// slice of them, or else those in its fields and arrays, in declaration order.
type Coordinates[S any] struct {
	element reflect.Type // of a slice, or nil
	fields  []coordinate
}

type coordinate struct {
	kind   reflect.Type
	offset uintptr
}

func isReal(t reflect.Type) bool { return t.Kind() >= reflect.Int && t.Kind() <= reflect.Float64 }

// CoordinatesOf returns the access to S.
func CoordinatesOf[S any]() (c Coordinates[S]) {
	t := reflect.TypeFor[S]()
	if t.Kind() == reflect.Slice && isReal(t.Elem()) {
		c.element = t.Elem()
	}
	leaves(t, 0, func(leaf reflect.Type, offset uintptr) {
		if isReal(leaf) {
			c.fields = append(c.fields, coordinate{leaf, offset})
		}
	})
	return c
}

// Dim returns the number of coordinates of *x.
func (c *Coordinates[S]) Dim(x *S) int {
	if c.element != nil {
		return (*header)(unsafe.Pointer(x)).len
	}
	return len(c.fields)
}

func (c *Coordinates[S]) locate(x *S, j int) (reflect.Type, unsafe.Pointer) {
	if c.element == nil {
		return c.fields[j].kind, unsafe.Add(unsafe.Pointer(x), c.fields[j].offset)
	}
	h, size := (*header)(unsafe.Pointer(x)), int(c.element.Size())
	return c.element, unsafe.Pointer(&unsafe.Slice((*byte)(h.data), h.len*size)[j*size])
}

// Float returns the address of coordinate j of *x, or nil if that is not a float64.
func (c *Coordinates[S]) Float(x *S, j int) *float64 {
	if t, p := c.locate(x, j); t.Kind() == reflect.Float64 {
		return (*float64)(p)
	}
	return nil
}

// Value returns coordinate j of *x.
func (c *Coordinates[S]) Value(x *S, j int) float64 {
	t, p := c.locate(x, j)
	if t.Kind() == reflect.Float64 {
		return *(*float64)(p)
	}
	switch v := reflect.NewAt(t, p).Elem(); {
	case v.CanInt():
		return float64(v.Int())
	case v.CanUint():
		return float64(v.Uint())
	default:
		return v.Float()
	}
}

// leaves visits the parts of t that are neither structs nor arrays.
func leaves(t reflect.Type, offset uintptr, visit func(reflect.Type, uintptr)) {
	switch t.Kind() {
	case reflect.Struct:
		for f := range t.Fields() {
			leaves(f.Type, offset+f.Offset, visit)
		}
	case reflect.Array:
		for i := range t.Len() {
			leaves(t.Elem(), offset+uintptr(i)*t.Elem().Size(), visit)
		}
	default:
		visit(t, offset)
	}
}

// hasPointers reports whether a t can refer to other memory.
func hasPointers(t reflect.Type) (found bool) {
	leaves(t, 0, func(leaf reflect.Type, _ uintptr) { found = found || leaf.Kind() > reflect.Complex128 })
	return found
}
