package kernel

import (
	"math"
	"math/bits"
)

const (
	golden  = 0x9e3779b97f4a7c15
	oneBits = 1023 << 52
)

// Hash returns output i of the SplitMix64 generator that starts at key.
// For a fixed key it is one to one, and so it is for a fixed i.
func Hash(key, i uint64) uint64 {
	z := key + (i+1)*golden
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Key derives the key of a stream from a seed and the numbers that name the stream.
func Key(seed uint64, name ...uint64) uint64 {
	key := Hash(seed, 0)
	for _, n := range name {
		key = Hash(key, n)
	}
	return key
}

// Lanes is eight xoshiro256++ generators side by side: word k of generator j
// stands at 8k+j. Its output does not depend on how it is cut into calls.
type Lanes [32]uint64

// Seed sets the generators from key.
func (l *Lanes) Seed(key uint64) {
	for i := range l {
		l[i] = Hash(key, uint64(i))
	}
}

// rawBits fills dst with the generators' output.
func (l *Lanes) rawBits(dst []uint64) {
	for j := range 8 {
		a, b, c, d := l[j], l[8+j], l[16+j], l[24+j]
		for i := uint(j); i < uint(len(dst)); i += 8 {
			dst[i] = bits.RotateLeft64(a+d, 23) + a
			t := b << 17
			c ^= a
			d ^= b
			b ^= c
			a ^= d
			c ^= t
			d = bits.RotateLeft64(d, 45)
		}
		l[j], l[8+j], l[16+j], l[24+j] = a, b, c, d
	}
}

// oneToTwo makes a float in [1, 2) from the top 52 bits of x.
func oneToTwo(x uint64) float64 { return math.Float64frombits(x>>12 | oneBits) }

// Uniforms fills dst, whose length is a multiple of 8, with scale times
// uniform draws from [0, 1). A draw has 52 bits and is the same on every path.
func (l *Lanes) Uniforms(dst []float64, scale float64) {
	dst = dst[:len(dst)&^7]
	if path != Go {
		uniformsAsm((*[32]uint64)(l), dst, scale)
		return
	}
	raw := asBits(dst)
	l.rawBits(raw)
	for i, x := range raw {
		dst[i] = (oneToTwo(x) - 1) * scale
	}
}

// Normals fills dst, whose length is a multiple of 16, with standard normal
// draws by the Box–Muller transform. A pair takes 52 bits for its radius and
// 54 for its angle, so the tails are true out to 8.4. The paths differ by less
// than 1e-14.
func (l *Lanes) Normals(dst []float64) {
	for dst = dst[:len(dst)&^15]; len(dst) > 0; {
		part := dst[:min(len(dst), 2048)] // every pass finds it in the first-level cache
		if path == Go {
			l.normalsGo(part)
		} else {
			normalsAsm((*[32]uint64)(l), part)
		}
		dst = dst[len(part):]
	}
}

// turns holds the sine and cosine at the middle of 256 equal arcs from −π/4.
var turns = func() (t [256][2]float64) {
	for i := range t {
		s, c := math.Sincos((float64(i%64) - 31.5) * (math.Pi / 128))
		for range i / 64 {
			s, c = c, -s
		}
		t[i] = [2]float64{s, c}
	}
	return t
}()

func (l *Lanes) normalsGo(dst []float64) {
	raw := asBits(dst)
	l.rawBits(raw)
	for i := 0; i < len(dst); i += 16 {
		row, in := (*[16]float64)(dst[i:]), (*[16]uint64)(raw[i:])
		for j := range 8 {
			e, r, logc := reduceLog(2 - oneToTwo(in[j]))
			row[j] = -2 * (e*math.Ln2 + logc + log1pSmall(r))
		}
	}
	for i := 0; i < len(dst); i += 16 {
		row, in := (*[16]float64)(dst[i:]), (*[16]uint64)(raw[i:])
		for j := range 8 {
			radius, angle := math.Sqrt(row[j]), in[8+j]
			d := (oneToTwo(angle<<8) - 1.5) * (math.Pi / 128)
			z := d * d
			s := d + d*z*(-1.0/6+z*(1.0/120))
			c := 1 + z*(-1.0/2+z*(1.0/24+z*(-1.0/720)))
			t := &turns[angle>>56]
			row[j], row[8+j] = radius*(t[1]*c-t[0]*s), radius*(t[0]*c+t[1]*s)
		}
	}
}

// logs holds, for c = i/128, the values c, 1/c and log c.
var logs = func() (t [256][3]float64) {
	for i := 1; i < len(t); i++ {
		c := float64(i) / 128
		t[i] = [3]float64{c, 1 / c, math.Log(c)}
	}
	return t
}()

// reduceLog writes a positive normal x as 2ᵉ·c·(1+r) with |r| < 0.006.
func reduceLog(x float64) (e, r, logc float64) {
	k := int64(math.Float64bits(x)-0x3fe6a09e667f3bcd) >> 52 // that is √½
	m := math.Float64frombits(math.Float64bits(x) - uint64(k)<<52)
	t := &logs[uint8(math.Float64bits(m+0x1p45))] // the sum's last bit is worth 1/128
	return float64(k), (m - t[0]) * t[1], t[2]
}

func log1pSmall(r float64) float64 {
	z := r * r
	return r + z*(-1.0/2+r*(1.0/3)+z*(-1.0/4+r*(1.0/5)+z*(-1.0/6+r*(1.0/7))))
}
