package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/pf/pf"
)

// proposal is a Gaussian random walk on the free scale. It starts diagonal, and
// tunes its size to the rate of acceptance. Once the chain has moved enough it
// takes the chain's own covariance, as in Haario, Saksman and Tamminen (2001),
// at the size that theory gives. From then on it shrinks only while acceptance is
// very rare, since a noisy likelihood keeps the rate low at any size.
type proposal struct {
	root    *mat.TriDense
	size    float64
	learned bool
	path    []float64 // a row for each iteration
	moves   []int     // the number accepted, up to each
}

func newProposal(params space) *proposal {
	p := &proposal{root: mat.NewTriDense(len(params), mat.Lower, nil), size: 0.3, moves: []int{0}}
	for i, q := range params {
		p.root.SetTri(i, i, q.Spread)
	}
	return p
}

func (p *proposal) from(here []float64, rng *pf.Rand) []float64 {
	var step mat.VecDense
	step.MulVec(p.root, mat.NewVecDense(len(here), rng.Normals(len(here))))
	there := slices.Clone(here)
	for i := range there {
		there[i] += p.size * step.AtVec(i)
	}
	return there
}

func (p *proposal) adapt(here []float64, moved bool) {
	best := 2.38 / math.Sqrt(float64(len(here)))
	target, largest := 0.2, 3.0
	if p.learned {
		target, largest = 0.1, best
	}
	count, change := p.moves[len(p.moves)-1], -target
	if moved {
		count, change = count+1, 1-target
	}
	p.path, p.moves = append(p.path, here...), append(p.moves, count)
	p.size = min(p.size*math.Exp(change/3), largest)

	// Every so often, learn from the later half of the path, which has forgotten the start.
	n, d := len(p.moves)-1, len(here)
	if n%(25*(1+n/1000)) != 0 || count-p.moves[n/2] < 10+4*d {
		return
	}
	var cov mat.SymDense
	var chol mat.Cholesky
	stat.CovarianceMatrix(&cov, mat.NewDense(n-n/2, d, p.path[n/2*d:]), nil)
	for i := range d {
		cov.SetSym(i, i, 1.02*cov.At(i, i)) // so that no direction closes for good
	}
	if chol.Factorize(&cov) {
		chol.LTo(p.root)
		if !p.learned {
			p.size, p.learned = best, true
		}
	}
}
