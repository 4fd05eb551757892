package report

import (
	"bytes"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/internal/number"
)

// figure is a chart on the page. Only numbers and words of ours are drawn; a
// user's text goes into Title and Caption, which the template escapes.
type figure struct {
	Title, Caption string
	SVG            template.HTML
}

var (
	ink    = color.NRGBA{0x24, 0x5b, 0xc4, 0xff}
	wash   = color.NRGBA{0x24, 0x5b, 0xc4, 0x38}
	accent = color.NRGBA{0xd9, 0x77, 0x06, 0xff}
	glow   = color.NRGBA{0xf5, 0x9e, 0x0b, 0x30}
	rule   = color.NRGBA{0x6b, 0x72, 0x80, 0xff}
)

// figures returns the charts of rounding, and those of the pools' liquidity.
func (r *Report) figures() (all []figure, err error) {
	add := func(title, caption string, p *plot.Plot) {
		var svg bytes.Buffer
		canvas := vgsvg.New(11*vg.Centimeter, 7*vg.Centimeter)
		p.Draw(draw.Crop(draw.New(canvas), 2, -14, 2, -6))
		if _, failed := canvas.WriteTo(&svg); failed != nil {
			err = failed
		}
		_, element, _ := bytes.Cut(svg.Bytes(), []byte("<svg"))
		all = append(all, figure{title, caption, template.HTML("<svg" + string(element))})
	}
	if h := r.Hook; h != nil && len(h.Kinds) > 0 {
		add("What the hook takes", "The most that it took of one op, by the larger of the op's two amounts. Dust is left out.", takeChart(h))
		add("Gas that the hook adds", "The mean and the most that its callbacks used for one op, with its own calls of the manager.", gasChart(h))
	}
	if b := r.Bounds; b != nil && b.Steps > 0 {
		add("Drift as a share of its bound", fmt.Sprintf("All %s, against the corrected Lemma 1. None may reach 100%%.",
			number.Plural(b.Steps, "swap step")), driftChart(b))
		add("Cumulative drift inside the nB band", "The longest run of swap steps of like size. The band lies above K₀, not below it as in the paper: "+
			"the pool rounds in its own favour.", bandChart(b.Longest))
	}
	for i := range r.Pools {
		if p := &r.Pools[i]; len(p.Curve) > 1 {
			_, unit := p.price(p.Tick)
			caption := "Liquidity by price, in " + unit + ". The line is the pool's price"
			if p.Explored != nil {
				caption += fmt.Sprintf("; shaded is the range explored, ticks %d to %d", p.Explored.Low, p.Explored.High)
			}
			if p.Roamed != nil {
				caption += fmt.Sprintf("; random ops went from tick %d to %d", p.Roamed.Low, p.Roamed.High)
			}
			add(p.Name, caption+".", liquidityChart(p))
		}
	}
	return all, err
}

func newPlot(x, y string) *plot.Plot {
	p := plot.New()
	p.BackgroundColor, p.X.Label.Text, p.Y.Label.Text = color.Transparent, x, y
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = sans, sans
		axis.Color, axis.Tick.Color, axis.Label.TextStyle.Color, axis.Tick.Label.Color = rule, rule, rule, rule
		axis.Tick.Marker = labelled(func(value float64) float64 { return value })
	}
	p.Legend.TextStyle.Font, p.Legend.TextStyle.Color, p.Legend.Top, p.Legend.Left = sans, rule, true, true
	return p
}

// labelled marks an axis at round places, with a function of each as its label.
func labelled(label func(float64) float64) plot.Ticker {
	return plot.TickerFunc(func(low, high float64) []plot.Tick {
		ticks := slices.DeleteFunc(plot.DefaultTicks{}.Ticks(low, high), plot.Tick.IsMinor)
		for i := range ticks {
			ticks[i].Label = fmt.Sprintf("%.5g", label(ticks[i].Value))
		}
		return ticks
	})
}

func line(points plotter.XYs, stroke, fill color.Color) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: stroke, Width: 1.4}, FillColor: fill}
}

func driftChart(b *bounds.Stats) *plot.Plot {
	p, width := newPlot("share of the bound, %", "share of steps, %"), 100/float64(len(b.Histogram))
	bars := &plotter.Histogram{Width: width, FillColor: wash, LineStyle: draw.LineStyle{Color: ink, Width: 0.8}}
	for i, count := range b.Histogram {
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: float64(i) * width, Max: float64(i+1) * width, Weight: 100 * float64(count) / float64(b.Steps)})
	}
	p.Add(bars)
	return p
}

func bandChart(points []bounds.Point) *plot.Plot {
	drift, band := plotter.XYs{{}}, plotter.XYs{{}}
	for i, point := range points {
		drift, band = append(drift, plotter.XY{X: float64(i + 1), Y: point.Drift}), append(band, plotter.XY{X: float64(i + 1), Y: point.Bound})
	}
	p, inside, limit := newPlot("step n", "Kn − K0"), line(drift, ink, nil), line(band, accent, glow)
	p.Add(limit, inside)
	p.Legend.Add("nB", limit)
	p.Legend.Add("sum of drifts", inside)
	return p
}

func liquidityChart(pool *Pool) *plot.Plot {
	low, high := pool.view()
	var steps plotter.XYs
	level, top := 0.0, 1.0
	for _, l := range pool.Curve {
		if l.Tick > low && l.Tick < high {
			steps = append(steps, plotter.XY{X: float64(l.Tick), Y: level}, plotter.XY{X: float64(l.Tick), Y: l.Liquidity})
		}
		if l.Tick < high {
			level = l.Liquidity
		}
	}
	first := level
	if len(steps) > 0 {
		first = steps[0].Y
	}
	steps = slices.Concat(plotter.XYs{{X: float64(low), Y: first}}, steps, plotter.XYs{{X: float64(high), Y: level}})
	for _, point := range steps {
		top = max(top, 1.05*point.Y)
	}

	p := newPlot("price", "liquidity")
	p.X.Tick.Marker = labelled(func(tick float64) float64 {
		price, _ := pool.price(int32(math.Round(tick)))
		return price
	})
	if e := pool.Explored; e != nil {
		p.Add(line(plotter.XYs{{X: float64(max(e.Low, low)), Y: top}, {X: float64(min(e.High+1, high)), Y: top}}, color.Transparent, glow))
	}
	p.Add(line(steps, ink, wash), line(plotter.XYs{{X: float64(pool.Tick)}, {X: float64(pool.Tick), Y: top}}, accent, nil))
	p.X.Min, p.X.Max, p.Y.Min = float64(low), float64(high), 0
	return p
}

// view returns the ticks to draw: around the price, as far as the nearer three
// quarters of the ticks reach, so that one full-range position does not flatten the rest.
func (p *Pool) view() (low, high int32) {
	distances := make([]int32, len(p.Curve))
	for i, l := range p.Curve {
		distances[i] = max(l.Tick-p.Tick, p.Tick-l.Tick)
	}
	slices.Sort(distances)
	reach := distances[(len(distances)-1)*3/4]
	reach += reach/8 + 2
	return p.Tick - reach, p.Tick + reach
}
