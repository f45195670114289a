package fit

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Posterior is the result of [PMMH].
type Posterior struct {
	Names  []string
	Chains []Chain
}

// Chain is the draws of one chain, after its warm-up.
type Chain struct {
	Draws          [][]float64 // each in the order of the names
	LogLikelihoods []float64   // as estimated at each draw
	Acceptance     float64     // the share of proposals taken
}

// Summary describes the posterior of one parameter.
type Summary struct {
	Name     string
	Mean, SD float64
	// Lower, Median and Upper are the 5%, 50% and 95% quantiles.
	Lower, Median, Upper float64
	// RHat is the split R-hat: above 1.05, the chains disagree. It is +Inf if
	// they are too short to tell, or never moved.
	RHat float64
	// ESS is the effective sample size. The Monte Carlo error of Mean is SD/√ESS.
	ESS float64
}

// Summary returns a summary of each parameter, or nil if there are no draws.
func (p *Posterior) Summary() []Summary {
	var all []Summary
	for j, name := range p.Names {
		var chains [][]float64
		for _, c := range p.Chains {
			x := make([]float64, len(c.Draws))
			for i, draw := range c.Draws {
				x[i] = draw[j]
			}
			chains = append(chains, x)
		}
		pooled := slices.Concat(chains...)
		if len(pooled) == 0 {
			return nil
		}
		slices.Sort(pooled)
		quantile := func(q float64) float64 { return stat.Quantile(q, stat.Empirical, pooled, nil) }
		s := Summary{Name: name, Lower: quantile(0.05), Median: quantile(0.5), Upper: quantile(0.95)}
		s.Mean, s.SD = stat.PopMeanStdDev(pooled, nil)
		s.RHat, s.ESS = diagnose(chains)
		all = append(all, s)
	}
	return all
}

// String returns the summary as a table.
func (p *Posterior) String() string {
	var table strings.Builder
	w := tabwriter.NewWriter(&table, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, _ = fmt.Fprintln(w, "\tmean\tsd\t5%\t50%\t95%\tR-hat\tESS\t") // a Builder cannot fail
	for _, s := range p.Summary() {
		_, _ = fmt.Fprintf(w, "%s\t%.5g\t%.4g\t%.5g\t%.5g\t%.5g\t%.3f\t%.0f\t\n", s.Name, s.Mean, s.SD, s.Lower, s.Median, s.Upper, s.RHat, s.ESS)
	}
	_ = w.Flush()
	return strings.TrimSuffix(table.String(), "\n")
}

// diagnose returns the split R-hat and the effective sample size, with Geyer's
// initial monotone sequence to end the sum of autocorrelations. It overwrites
// the chains. Those cut short by cancellation count from their ends, at the
// length of the shortest.
func diagnose(chains [][]float64) (rHat, ess float64) {
	chains = slices.DeleteFunc(chains, func(c []float64) bool { return len(c) < 4 })
	if len(chains) == 0 {
		return math.Inf(1), 1
	}
	n := len(slices.MinFunc(chains, func(a, b []float64) int { return len(a) - len(b) })) / 2
	var halves [][]float64
	var means []float64
	moved := false
	for _, c := range chains {
		for half := range slices.Chunk(c[len(c)-2*n:], n) {
			moved = moved || slices.Min(half) < slices.Max(half)
			mean := stat.Mean(half, nil)
			floats.AddConst(-mean, half)
			halves, means = append(halves, half), append(means, mean)
		}
	}
	if !moved {
		return math.Inf(1), 1
	}
	total := float64(n * len(halves))
	autocovariance := func(lag int) (sum float64) {
		for _, half := range halves {
			sum += floats.Dot(half[:n-lag], half[lag:])
		}
		return sum / total
	}
	within := autocovariance(0) * float64(n) / float64(n-1)
	pooled := autocovariance(0) + stat.Variance(means, nil)
	correlation := func(lag int) float64 { return 1 - (within-autocovariance(lag))/pooled }

	time, pair := -1.0, math.Inf(1)
	for lag := 0; lag+1 < n; lag += 2 {
		if pair = min(pair, correlation(lag)+correlation(lag+1)); pair <= 0 {
			break
		}
		time += 2 * pair
	}
	return math.Sqrt(pooled / within), total / max(time, 1)
}
