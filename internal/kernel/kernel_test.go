package kernel

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func eachPath(t *testing.T, f func(t *testing.T)) {
	for _, p := range Paths() {
		t.Run(p.String(), func(t *testing.T) {
			defer Use(p)()
			f(t)
		})
	}
}

func fill(n int, f func() float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = f()
	}
	return x
}

// bigExp sums the series of exp(x/2¹⁶) in 200 bits and squares it 16 times.
func bigExp(x float64) *big.Float {
	num := func(v float64) *big.Float { return big.NewFloat(v).SetPrec(200) }
	r, sum, term := num(x).SetMantExp(num(x), -16), num(1), num(1)
	for k := 1.0; k < 20; k++ {
		sum.Add(sum, term.Quo(term.Mul(term, r), num(k)))
	}
	for range 16 {
		sum.Mul(sum, sum)
	}
	return sum
}

func ulp(x float64) float64 { return math.Nextafter(math.Abs(x), math.Inf(1)) - math.Abs(x) }

func TestExpWithinTwoUlps(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	x := slices.Concat(
		fill(2000, func() float64 { return 1416 * (rng.Float64() - 0.5) }),
		fill(2000, rng.NormFloat64),
		fill(500, func() float64 { return -700 - 50*rng.Float64() }), // subnormal results
		fill(100, func() float64 { return 708 + 1.78*rng.Float64() }))
	eachPath(t, func(t *testing.T) {
		got := make([]float64, len(x))
		Exp(got, x)
		for i := range x {
			if want, _ := bigExp(x[i]).Float64(); !(math.Abs(got[i]-want) <= 2*ulp(want)) {
				t.Fatalf("exp(%v) = %v, want %v", x[i], got[i], want)
			}
		}
	})
}

func TestLogWithinTwoUlps(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	x := slices.Concat(
		fill(2000, func() float64 { return math.Float64frombits(rng.Uint64N(2047 << 52)) }),
		fill(2000, func() float64 { return 0.5 + 1.5*rng.Float64() }),
		fill(200, func() float64 { return 1 + 1e-9*rng.NormFloat64() }),
		fill(200, func() float64 { return math.Float64frombits(1 + rng.Uint64N(1<<52)) }))
	eachPath(t, func(t *testing.T) {
		got := make([]float64, len(x))
		Log(got, x)
		for i := range x {
			e := bigExp(got[i]) // the error in the logarithm is exp(got)/x − 1
			miss, _ := e.Sub(e.Quo(e, big.NewFloat(x[i])), big.NewFloat(1)).Float64()
			if !(math.Abs(miss) <= 2*ulp(got[i])) {
				t.Fatalf("log(%v) = %v, off by %v", x[i], got[i], miss)
			}
		}
	})
}

func TestSincosWithinTwoUlpsOfOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	x := fill(50000, func() float64 { return rng.NormFloat64() * math.Pow(10, float64(rng.IntN(10)-3)) })
	eachPath(t, func(t *testing.T) {
		sin, cos := make([]float64, len(x)), make([]float64, len(x))
		Sincos(sin, cos, x)
		for i := range x {
			s, c := math.Sincos(x[i])
			if !(max(math.Abs(sin[i]-s), math.Abs(cos[i]-c)) <= 2*ulp(1)) {
				t.Fatalf("sincos(%v) = %v, %v, want %v, %v", x[i], sin[i], cos[i], s, c)
			}
		}
	})
}

func TestSpecialValues(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	sin := func(dst, src []float64) { Sincos(dst, make([]float64, len(src)), src) }
	expSum := func(dst, src []float64) { ExpSum(dst, src, 0) }
	cases := []struct {
		name string
		f    func(dst, src []float64)
		io   [][2]float64
	}{
		{"exp", Exp, [][2]float64{{-inf, 0}, {inf, inf}, {nan, nan}, {5e-324, 1}, {0, 1}, {-745, 5e-324}, {-746, 0}, {710, inf}}},
		{"log", Log, [][2]float64{{-inf, nan}, {inf, inf}, {nan, nan}, {5e-324, -1074 * math.Ln2}, {0, -inf}, {-1, nan}, {1, 0}}},
		{"sin", sin, [][2]float64{{-inf, nan}, {inf, nan}, {nan, nan}, {5e-324, 5e-324}, {0, 0}}},
		{"expSum", expSum, [][2]float64{{-inf, 0}, {nan, 0}, {-5e-324, 1}, {0, 1}, {-709, 0}, {-1e300, 0}}},
	}
	eachPath(t, func(t *testing.T) {
		for _, c := range cases {
			for _, io := range c.io {
				for place := range 19 {
					x := slices.Repeat([]float64{0.5}, 19)
					x[place] = io[0]
					c.f(x, x)
					if got := x[place]; got != io[1] && (!math.IsNaN(got) || !math.IsNaN(io[1])) {
						t.Fatalf("%s(%v) at %d = %v, want %v", c.name, io[0], place, got, io[1])
					}
				}
			}
		}
		for place := range 35 {
			x := make([]float64, 35)
			x[place], x[(place+3)%35] = nan, -inf
			if lo, hi, sum := Range(x); lo != -inf || hi != 0 || !math.IsNaN(sum) {
				t.Fatalf("Range with NaN at %d = %v, %v, %v", place, lo, hi, sum)
			}
		}
	})
}

// Each kernel is held against a plain loop at every short length and offset,
// with guard cells on both sides of its output.
func TestAgainstPlainLoops(t *testing.T) {
	each := func(f func(d, x float64) float64) func(dst, x []float64) {
		return func(dst, x []float64) {
			for i := range x {
				dst[i] = f(dst[i], x[i])
			}
		}
	}
	cases := map[string][2]func(dst, x []float64){
		"exp":    {Exp, each(func(_, x float64) float64 { return math.Exp(x) })},
		"log":    {Log, each(func(_, x float64) float64 { return math.Log(x) })},
		"cos":    {func(d, x []float64) { Sincos(slices.Clone(x), d, x) }, each(func(_, x float64) float64 { return math.Cos(x) })},
		"add":    {func(d, x []float64) { AddShifted(d, x, 3) }, each(func(d, x float64) float64 { return d + x - 3 })},
		"expSum": {func(d, x []float64) { ExpSum(d, x, 3) }, each(func(_, x float64) float64 { return math.Exp(x - 3) })},
	}
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-13*(1+math.Abs(b)) }
	eachPath(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(4, 1))
		for n := 1; n < 70; n++ {
			for off := 1; off < 5; off++ {
				x := fill(n+off, rng.Float64)[off:]
				for name, c := range cases {
					got := fill(n+off+9, rng.Float64)
					want := slices.Clone(got)
					c[0](got[off:off+n], x)
					c[1](want[off:off+n], x)
					if !slices.EqualFunc(got, want, near) {
						t.Fatalf("%s, length %d, offset %d:\n%v, want\n%v", name, n, off, got, want)
					}
				}
				width := off + n%3
				rows, dots := fill(n*width, rng.Float64), make([]float64, width)
				DotRows(dots, x, rows)
				want := make([]float64, 3+width)
				for i, v := range x {
					want[0], want[1], want[2] = want[0]+v, want[1]+math.Exp(v-1), want[2]+math.Exp(2*v-2)
					for j := range width {
						want[3+j] += v * rows[i*width+j]
					}
				}
				lo, hi, total := Range(x)
				sum, squares := ExpSum(make([]float64, n), x, 1)
				got := append([]float64{total, sum, squares}, dots...)
				if lo != slices.Min(x) || hi != slices.Max(x) || !slices.EqualFunc(got, want, near) {
					t.Fatalf("reductions of length %d: %v, %v, %v, want %v", n, lo, hi, got, want)
				}
			}
		}
	})
}

func TestResamplingPieces(t *testing.T) {
	eachPath(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(5, 1))
		for n := 1; n <= BlockSize; n += 1 + n/40*30 {
			counts := fill(n, func() float64 { return float64(rng.IntN(2) * rng.IntN(5)) })
			counts[rng.IntN(n)] += float64(1 + rng.IntN(100))
			want := []int32{-1}
			for i, c := range counts {
				want = append(want, slices.Repeat([]int32{int32(32 + i)}, int(c))...)
			}
			want = append(want, -1)
			total := len(want) - 2

			pos, got := slices.Repeat([]int32{-1}, n+1), slices.Repeat([]int32{-1}, len(want))
			Positions(pos[:n], counts, 0.5, 2<<30, 12345, 30)
			Expand(got[1:1+total], pos[:n], 32)
			if !slices.Equal(got, want) || pos[n] != -1 {
				t.Fatalf("Expand of %v = %v", counts, got)
			}

			var table Table
			if sum := table.Fill(counts, 1); sum != float64(total) {
				t.Fatalf("Fill = %v, want %d", sum, total)
			}
			u := make([]float64, total)
			for i := range u {
				u[i] = float64(i) // on the boundaries, where a zero weight could be chosen
			}
			clear(got[1 : 1+total])
			table.Search(got[1:1+total], u, 32)
			if !slices.Equal(got, want) {
				t.Fatalf("Search in %v = %v", counts, got)
			}
		}
	})
}

// The draws follow their definition, however the calls are cut.
func TestDrawsFollowTheirDefinition(t *testing.T) {
	const n = 1 << 15
	var seeded Lanes
	seeded.Seed(9)
	raw, l := make([]uint64, n), seeded
	l.rawBits(raw)
	eachPath(t, func(t *testing.T) {
		u, z := make([]float64, n+1), make([]float64, n+1)
		a, b := seeded, seeded
		for _, cut := range [][2]int{{0, 16}, {16, 1072}, {1072, n}} {
			a.Uniforms(u[cut[0]:cut[1]], 1)
			b.Normals(z[cut[0]:cut[1]])
		}
		if u[n] != 0 || z[n] != 0 {
			t.Fatal("wrote past the end")
		}
		for i, r := range raw {
			radius := math.Sqrt(-2 * math.Log(1-float64(raw[i&^8]>>12)/(1<<52)))
			want, cos := math.Sincos(2*math.Pi*(float64(raw[i|8])/(1<<64)) - math.Pi/4)
			if i&8 == 0 {
				want = cos
			}
			if u[i] != float64(r>>12)/(1<<52) || !(math.Abs(z[i]-radius*want) < 1e-14) {
				t.Fatalf("draw %d: uniform %v, normal %v, want %v", i, u[i], z[i], radius*want)
			}
		}
	})
}

// From the state (1, 2, 3, 4), xoshiro256++ gives rotl(5, 23)+1 first.
func TestXoshiroKnownAnswer(t *testing.T) {
	l := Lanes{0: 1, 8: 2, 16: 3, 24: 4}
	raw := make([]uint64, 24)
	l.rawBits(raw)
	if got := [3]uint64{raw[0], raw[8], raw[16]}; got != [3]uint64{41943041, 58720359, 3588806011781223} {
		t.Fatal(got)
	}
}

func BenchmarkKernels(b *testing.B) {
	const n = BlockSize
	var l Lanes
	var table Table
	l.Seed(1)
	x, y, z := make([]float64, n), make([]float64, n), make([]float64, n)
	pos, out := make([]int32, n), make([]int32, n)
	l.Uniforms(x, 2)
	table.Fill(x, 1)
	Positions(pos, x, 1, 1<<30, 0, 30)
	for _, p := range Paths() {
		for _, k := range []struct {
			name string
			run  func()
		}{
			{"uniforms", func() { l.Uniforms(y, 1) }},
			{"normals", func() { l.Normals(y) }},
			{"exp", func() { Exp(y, x) }},
			{"log", func() { Log(y, x) }},
			{"sincos", func() { Sincos(y, z, x) }},
			{"range", func() { Range(x) }},
			{"expSum", func() { ExpSum(y, x, 2) }},
			{"dot", func() { Dot(x, x) }},
			{"positions", func() { Positions(pos, x, 1, 1<<30, 0, 30) }},
			{"expand", func() { Expand(out, pos, 0) }},
			{"search", func() { table.Search(out, x, 0) }},
		} {
			b.Run(p.String()+"/"+k.name, func(b *testing.B) {
				defer Use(p)()
				for b.Loop() {
					k.run()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/value")
			})
		}
	}
}
