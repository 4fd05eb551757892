package bounds

import "slices"

// Claim is a statement about rounding.
type Claim uint8

// The claims. A correct pool keeps those before LiteralSign, and the gate
// fails on them. The rest are the paper's own words, and are only reported.
const (
	Dust Claim = iota
	Drift
	Sequence
	NoFreeLunch
	LiteralSign
	LiteralSize
	LiteralSequence
	LiteralAcrossTicks
	LiteralFloored
	// Claims is their number.
	Claims
)

var claims = [Claims]struct{ id, statement string }{
	Dust:               {"dust", "each token is rounded for the pool, within its step's limit"},
	Drift:              {"drift", "Lemma 1, corrected: 0 ≤ D < X'(1 + L/Q) + Y'(1 + LQ/m(m−1))"},
	Sequence:           {"nB", "nB, corrected: 0 ≤ ΣD ≤ nB, B the largest step bound"},
	NoFreeLunch:        {"noFreeLunch", "swaps never leave a trader more of one token, no less of the other"},
	LiteralSign:        {"paperLemma1Sign", "Lemma 1, sign: K' ≤ K"},
	LiteralSize:        {"paperLemma1Size", "Lemma 1, size: |K' − K| ≤ X'"},
	LiteralSequence:    {"paperTheorem1", "Theorem 1 at constant liquidity: |Kn − K0| ≤ nB, B the largest X'"},
	LiteralAcrossTicks: {"paperAcrossTicks", "one constant K across ticks, within nB"},
	LiteralFloored:     {"paperFlooredReserves", "Lemma 1 on virtual reserves floored at S = 2^96"},
}

// ID returns the claim's name in reports.
func (c Claim) ID() string { return claims[c].id }

func (c Claim) String() string { return claims[c].statement }

// Gates reports whether breaking the claim fails a run.
func (c Claim) Gates() bool { return c < LiteralSign }

// Score is how a claim has fared.
type Score struct {
	ID      string `json:"id"`
	Gates   bool   `json:"gates"`
	Status  string `json:"status"`
	Checked uint64 `json:"checked"`
	Broken  uint64 `json:"broken"`
	// Worst is the largest value seen, as a share of its bound.
	Worst float64 `json:"worst"`
	// Witness describes the first case that broke it.
	Witness string `json:"witness,omitempty"`
	// Unit orders witnesses, so that the same one is kept however the work was split.
	Unit int `json:"unit,omitempty"`
}

// The values of Score.Status.
const (
	Holds         = "holds"
	Refuted       = "refuted"
	NotApplicable = "not applicable"
)

// Point is a sequence's drift and its nB after a step.
type Point struct {
	Drift float64 `json:"drift"`
	Bound float64 `json:"bound"`
}

// maxPoints bounds the one sequence that is kept for a chart.
const maxPoints = 200

// Stats is what the bounds have seen. Its size does not grow with the run.
type Stats struct {
	Steps  uint64        `json:"steps"`
	Claims [Claims]Score `json:"claims"`
	// DustByEnding is Dust's Worst for each Ending.
	DustByEnding [endings]float64 `json:"dustByEnding"`
	// StepDust and SequenceDust are the most that rounding gave the pool of each token, in its smallest unit.
	StepDust     [2]float64 `json:"stepDust"`
	SequenceDust [2]float64 `json:"sequenceDust"`
	// Histogram counts the steps by their drift, in twentieths of its bound.
	Histogram [20]uint64 `json:"histogram"`
	// Longest is the steady sequence with the most steps, or its start.
	Longest     []Point `json:"longest,omitempty"`
	LongestUnit int     `json:"longestUnit,omitempty"`
}

// Label marks all that s holds as coming from one unit of work.
func (s *Stats) Label(unit int) {
	for c := range s.Claims {
		if s.Claims[c].Broken > 0 {
			s.Claims[c].Unit = unit
		}
	}
	s.LongestUnit = unit
}

// Merge adds other to s. The order of merging makes no difference.
func (s *Stats) Merge(other *Stats) {
	s.Steps += other.Steps
	for c := range Claims {
		mine, theirs := &s.Claims[c], &other.Claims[c]
		if theirs.Broken > 0 && (mine.Broken == 0 || theirs.Unit < mine.Unit) {
			mine.Witness, mine.Unit = theirs.Witness, theirs.Unit
		}
		mine.Checked += theirs.Checked
		mine.Broken += theirs.Broken
		mine.Worst = max(mine.Worst, theirs.Worst)
		switch mine.ID, mine.Gates = c.ID(), c.Gates(); {
		case mine.Checked == 0:
			mine.Status = NotApplicable
		case mine.Broken == 0:
			mine.Status = Holds
		default:
			mine.Status = Refuted
		}
	}
	raise(s.DustByEnding[:], other.DustByEnding[:])
	raise(s.StepDust[:], other.StepDust[:])
	raise(s.SequenceDust[:], other.SequenceDust[:])
	for i, n := range other.Histogram {
		s.Histogram[i] += n
	}
	if n := len(other.Longest); n > len(s.Longest) || n > 0 && n == len(s.Longest) && other.LongestUnit < s.LongestUnit {
		s.Longest, s.LongestUnit = slices.Clone(other.Longest), other.LongestUnit
	}
}

func raise(values, to []float64) {
	for i := range values {
		values[i] = max(values[i], to[i])
	}
}
