package resample

import (
	"math"
	"slices"
	"testing"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/weights"
)

// Ten weights of 0.1 sum to just under 1, and the last point of the grid can lie above that.
func TestExtremeOffsets(t *testing.T) {
	w := slices.Concat([]float64{0, 0}, slices.Repeat([]float64{0.1}, 10), make([]float64, 9))
	for _, path := range kernel.Paths() {
		restore := kernel.Use(path)
		for _, u := range []uint64{0, math.MaxUint64 << 11 & math.MaxUint64, math.MaxUint64} { // 0, 1 − 2⁻⁵³ and 1 − 2⁻⁶⁴
			for m := 1; m <= 30; m++ {
				s := Space{dst: make([]int32, m), w: w, blocks: []weights.Block{{Scale: 1, Mass: 1}}, shares: make([]share, 2)}
				s.grid = newGrid(m, 0, false)
				s.grid.offset = u
				s.shareByGrid()
				s.fillFromGrid(s.dst, 0)
				if s.shares[1].first != m || !slices.IsSorted(s.dst) || s.dst[0] < 2 || s.dst[m-1] > 11 {
					t.Errorf("%v, offset %x: got %v", path, u, s.dst)
				}
			}
		}
		restore()
	}
}
