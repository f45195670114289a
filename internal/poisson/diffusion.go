package poisson

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/linalg"
)

// DiffusionMap builds a Markov matrix T on the particles that stands for a time
// ε of diffusion with ρ at rest. It solves Φ = TΦ + εh, and takes K as the
// gradient of T(Φ + εh).
type DiffusionMap struct {
	Bandwidth float64 // ε for whitened coordinates; 0 for the default

	sample
	epsilon        float64
	kernel, degree []float64 // T is the symmetric kernel, each row over its degree
	columns        []float64 // z, a coordinate at a time
	work           []float64
}

// Solve sets dst to a row for each particle.
func (s *DiffusionMap) Solve(dst, x, h *mat.Dense) error {
	s.load(x, h)
	if err := s.whiten(); err != nil {
		return err
	}
	dst.ReuseAs(s.n, s.m*s.d)
	n, rank := s.n, s.root.Rank
	if rank == 0 {
		return nil
	}
	if s.epsilon = s.Bandwidth; s.epsilon == 0 {
		s.epsilon = 0.5 * math.Pow(float64(n), -2/float64(rank+6))
	}
	s.work = linalg.Zeros(s.work, 6*n+rank)
	s.connect()

	source, r, weighted, field := s.work[:n], s.work[n:2*n], s.work[2*n:3*n], s.work[6*n:]
	for j := range s.m {
		for i := range source {
			source[i] = s.h[i*s.m+j]
		}
		floats.AddConst(-floats.Dot(s.degree, source)/floats.Sum(s.degree), source)
		floats.Scale(s.epsilon, source)
		s.potential(r, source)
		floats.Add(r, source)
		// K_i = Σ_l T_il (r_l − Σ_k T_ik r_k) z_l / 2ε
		for i, degree := range s.degree {
			row := s.row(i)
			local := kernel.Dot(row, r) / degree
			for l, v := range row {
				weighted[l] = v * (r[l] - local)
			}
			for c := range field {
				field[c] = kernel.Dot(weighted, s.columns[c*n:]) / (2 * s.epsilon * degree)
			}
			linalg.MulAdd(dst.RawRowView(i)[j*s.d:][:s.d], s.root.Factor, field)
		}
	}
	return nil
}

func (s *DiffusionMap) row(i int) []float64 { return s.kernel[i*s.n:][:s.n] }

// connect sets the kernel to g_il/√(Σg_i·Σg_l), where g_il = exp(−|z_i−z_l|²/4ε).
func (s *DiffusionMap) connect() {
	n, rank := s.n, s.root.Rank
	s.kernel, s.degree, s.columns = linalg.Zeros(s.kernel, n*n), linalg.Zeros(s.degree, n), linalg.Zeros(s.columns, n*rank)
	for k, v := range s.z {
		s.columns[k%rank*n+k/rank] = v
	}
	norm, decay := s.work[:n], 1/(4*s.epsilon)
	for i := range n {
		row := s.row(i)
		for c, own := range s.z[i*rank:][:rank] {
			for l, other := range s.columns[c*n:][:n] {
				row[l] -= decay * (own - other) * (own - other)
			}
		}
		sum, _ := kernel.ExpSum(row, row, 0)
		norm[i] = 1 / math.Sqrt(sum)
	}
	for i := range n {
		row, own := s.row(i), norm[i]
		s.degree[i] = own * kernel.Dot(row, norm)
		for l, other := range norm {
			row[l] *= own * other
		}
	}
}

// potential solves (1+δ)Φ = TΦ + source by conjugate gradients, in the inner
// product under which T is symmetric. The leak δ is a thousandth of a Gaussian
// cloud's slowest decay; it keeps Φ finite when the cloud falls into pieces.
func (s *DiffusionMap) potential(phi, source []float64) {
	n, leak := s.n, 1e-3*s.epsilon
	residual, direction, image := s.work[3*n:4*n], s.work[4*n:5*n], s.work[5*n:6*n]
	inner := func(a, b []float64) (sum float64) {
		for i, degree := range s.degree {
			sum += degree * a[i] * b[i]
		}
		return sum
	}
	clear(phi)
	copy(residual, source)
	copy(direction, source)
	size := inner(residual, residual)
	for k, goal := 0, 1e-12*size; k < 1000 && size > goal; k++ {
		for i, degree := range s.degree {
			image[i] = (1+leak)*direction[i] - kernel.Dot(s.row(i), direction)/degree
		}
		length := size / inner(direction, image)
		floats.AddScaled(phi, length, direction)
		floats.AddScaled(residual, -length, image)
		before := size
		size = inner(residual, residual)
		floats.AddScaledTo(direction, residual, size/before, direction)
	}
}
