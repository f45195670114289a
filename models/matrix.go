package models

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf/internal/linalg"
	"github.com/pf/pf/internal/state"
)

// entries returns a copy of a, row after row, if it is finite and of this shape.
func entries(name string, a mat.Matrix, rows, columns int) ([]float64, error) {
	if state.IsNil(a) {
		return nil, fmt.Errorf("models: %s is nil: give a %d×%d matrix", name, rows, columns)
	}
	if r, c := a.Dims(); r != rows || c != columns {
		return nil, fmt.Errorf("models: %s is %d×%d: it must be %d×%d", name, r, c, rows, columns)
	}
	data := linalg.Flatten(nil, mat.DenseCopyOf(a))
	for k, v := range data {
		if !linalg.Finite(v) {
			return nil, fmt.Errorf("models: %s has %v at (%d, %d)", name, v, k/columns, k%columns)
		}
	}
	return data, nil
}

// covariance returns the root and the entries of a, if that is an n×n covariance.
func covariance(name string, a mat.Matrix, n int) (*linalg.Root, []float64, error) {
	data, err := entries(name, a, n, n)
	if err != nil {
		return nil, nil, err
	}
	refuse := func(format string, args ...any) (*linalg.Root, []float64, error) {
		return nil, nil, fmt.Errorf("models: %s is not a covariance: %s", name, fmt.Sprintf(format, args...))
	}
	for i := range n {
		if data[i*n+i] < 0 {
			return refuse("variance %d is negative", i)
		}
		for j := range i {
			scale := math.Sqrt(data[i*n+i]) * math.Sqrt(data[j*n+j])
			if math.Abs(data[i*n+j]-data[j*n+i]) > 1e-9*scale {
				return refuse("it is not symmetric at (%d, %d)", i, j)
			}
			if math.Abs(data[i*n+j]) > (1+1e-9)*scale {
				return refuse("it is not positive semidefinite, since the correlation at (%d, %d) is beyond ±1", i, j)
			}
		}
	}
	root := new(linalg.Root)
	if !root.Factorize(data, n) || root.Least < -1e-9 {
		return refuse("it is not positive semidefinite")
	}
	return root, data, nil
}
