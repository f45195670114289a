package poisson

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf/internal/linalg"
)

// Function returns its value at x and stores its gradient in grad, which is zero on entry.
type Function = func(grad, x []float64) float64

// Monomials returns those of total degree 1 to degree in dim variables, or nil
// if there are more than limit.
func Monomials(dim, degree, limit int) []Function {
	all := [][]int{nil} // each lists its variables in order, with repeats
	for k := 0; k < len(all) && len(all[k]) < degree; k++ {
		first := 0
		if k > 0 {
			first = slices.Max(all[k])
		}
		for v := first; v < dim; v++ {
			if all = append(all, append(slices.Clone(all[k]), v)); len(all) > limit+1 {
				return nil
			}
		}
	}
	var basis []Function
	for _, factors := range all[1:] {
		basis = append(basis, func(grad, x []float64) float64 {
			value := 1.0
			for _, v := range factors { // the product rule
				floats.Scale(x[v], grad)
				grad[v] += value
				value *= x[v]
			}
			return value
		})
	}
	return basis
}

// Galerkin looks for K = Σ c_k ∇ψ_k. The weak form of the equation gives
// A c = b, with A_kl the mean of ∇ψ_k·∇ψ_l and b_k that of ψ_k h.
type Galerkin struct {
	Basis  []Function
	Whiten bool // evaluate the basis on whitened coordinates

	sample
	values, grads []float64 // n×B, and n×dim×B
	a, b, c       []float64
	point, grad   []float64
	system        linalg.Root
}

// Solve sets dst to a row for each particle.
func (g *Galerkin) Solve(dst, x, h *mat.Dense) error {
	g.load(x, h)
	dim, size := g.d, len(g.Basis)
	if g.Whiten {
		if err := g.whiten(); err != nil {
			return err
		}
		dim = g.root.Rank
	}
	dst.ReuseAs(g.n, g.m*g.d)
	if dim == 0 {
		return nil
	}
	g.evaluate(x, dim)

	g.a, g.b = linalg.Zeros(g.a, size*size), linalg.Zeros(g.b, g.m*size)
	linalg.Moment(g.a, g.grads, g.grads, nil, g.n*dim)
	floats.Scale(float64(dim), g.a)
	linalg.Moment(g.b, g.h, g.values, nil, g.n)
	if !g.system.Factorize(g.a, size) {
		return errors.New("the gradients of the basis are not finite")
	}
	for j := range g.m {
		// Whitenᵀ·Whiten inverts A on its range, so few or equal particles do no harm.
		g.c = linalg.Zeros(g.c, size)
		for row := range slices.Chunk(g.system.Whiten, size) {
			floats.AddScaled(g.c, floats.Dot(row, g.b[j*size:][:size]), row)
		}
		for i := range g.n {
			out, field := dst.RawRowView(i)[j*g.d:][:g.d], linalg.Zeros(g.grad, dim)
			linalg.MulAdd(field, g.grads[i*dim*size:], g.c)
			if g.Whiten {
				linalg.MulAdd(out, g.root.Factor, field)
			} else {
				copy(out, field)
			}
		}
	}
	return nil
}

// evaluate sets values and grads, the latter in the first dim coordinates.
func (g *Galerkin) evaluate(x *mat.Dense, dim int) {
	size := len(g.Basis)
	g.values, g.grads = linalg.Zeros(g.values, g.n*size), linalg.Zeros(g.grads, g.n*dim*size)
	g.point, g.grad = linalg.Zeros(g.point, g.d), linalg.Zeros(g.grad, g.d)
	for i := range g.n {
		if g.Whiten {
			copy(g.point, g.z[i*dim:][:dim])
		} else {
			copy(g.point, x.RawRowView(i))
		}
		for k, f := range g.Basis {
			clear(g.grad)
			g.values[i*size+k] = f(g.grad, g.point)
			for c, v := range g.grad[:dim] {
				g.grads[(i*dim+c)*size+k] = v
			}
		}
	}
	g.c = linalg.Zeros(g.c, size)
	linalg.Centre(g.c, g.values, nil)
}
