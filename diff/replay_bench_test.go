package diff

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// BenchmarkReplay replays synthetic swaps from a file in the chain's order.
func BenchmarkReplay(b *testing.B) {
	for _, format := range []string{"csv", "parquet"} {
		for _, count := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(format, "/", count), func(b *testing.B) {
				path := saveStream(b, "swaps."+format, func(out io.Writer) { writeSwaps(b, out, format, count) })
				measureReplay(b, History{Logs: []string{path}, Start: fixtures.Default()}, count)
			})
		}
	}
}

// BenchmarkReplayPositions replays synthetic mints, each of a position of its own.
func BenchmarkReplayPositions(b *testing.B) {
	const count = 20_000
	path := saveStream(b, "mints.csv", func(out io.Writer) {
		rng := rand.New(rand.NewPCG(1, 1))
		fmt.Fprintln(out, "block_number,log_index,owner,tickLower,tickUpper,amount")
		for i := range count {
			lower := 60 * (rng.IntN(2000) - 1500)
			fmt.Fprintf(out, "%d,0,0x%040x,%d,%d,%d\n", i+1, 1<<32+i, lower, lower+60*(1+rng.IntN(1000)), 1+rng.Int64N(1e15))
		}
	})
	measureReplay(b, History{Logs: []string{path}, Fee: new(uint32(3000)), SqrtPriceX96: "79228162514264337593543950336"}, count)
}

// measureReplay reports the time of an event, and the most memory that a collection found to be live.
func measureReplay(b *testing.B, h History, events int) {
	runtime.GC()
	runtime.GC() // The second empties the pools of the file's writer.
	done, peak := make(chan struct{}), make(chan uint64)
	go func() {
		live, most := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, uint64(0)
		for {
			select {
			case <-done:
				peak <- most
				return
			case <-time.After(10 * time.Millisecond):
				metrics.Read(live)
				most = max(most, live[0].Value.Uint64())
			}
		}
	}()
	for b.Loop() {
		r, err := Replay(b.Context(), h, options(b))
		require.NoError(b, err)
		require.Equal(b, Pass, r.Verdict())
		require.EqualValues(b, events, r.r.Events)
	}
	close(done)
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*events), "µs/event")
	b.ReportMetric(float64(<-peak)/1e6, "live-MB")
}

func saveStream(b *testing.B, name string, write func(io.Writer)) string {
	f, err := os.Create(filepath.Join(b.TempDir(), name))
	require.NoError(b, err)
	defer f.Close()
	out := bufio.NewWriter(f)
	write(out)
	require.NoError(b, out.Flush())
	return f.Name()
}

type swapRow struct {
	Block     uint64 `parquet:"block_number"`
	Index     int    `parquet:"log_index"`
	Time      int    `parquet:"block_timestamp"`
	Amount0   string `parquet:"amount0"`
	Amount1   string `parquet:"amount1"`
	Price     string `parquet:"sqrtPriceX96"`
	Liquidity string `parquet:"liquidity"`
	Tick      int32  `parquet:"tick"`
}

// writeSwaps writes swaps on the default pool. In Parquet they are one row group, the hardest to stream.
func writeSwaps(b *testing.B, out io.Writer, format string, count int) {
	write := func(r swapRow) {
		fmt.Fprintf(out, "%d,%d,%d,%s,%s,%s,%s,%d\n", r.Block, r.Index, r.Time, r.Amount0, r.Amount1, r.Price, r.Liquidity, r.Tick)
	}
	if format == "parquet" {
		w := parquet.NewGenericWriter[swapRow](out, parquet.Compression(&parquet.Zstd))
		defer func() { require.NoError(b, w.Close()) }()
		write = func(r swapRow) {
			_, err := w.Write([]swapRow{r})
			require.NoError(b, err)
		}
	} else {
		fmt.Fprintln(out, "block_number,log_index,block_timestamp,amount0,amount1,sqrtPriceX96,liquidity,tick")
	}

	file := fixtures.Default()
	pool, err := file.State(reference.Uniswap)
	require.NoError(b, err)
	rng, home := rand.New(rand.NewPCG(1, 1)), pool.State().Tick
	for i := range count {
		op := reference.NewSwap(true, reference.NewInt(1+rng.Int64N(1e12)))
		if pool.State().Tick < home {
			op = reference.NewSwap(false, reference.NewInt(-1-rng.Int64N(1e12)))
		}
		var r reference.Result
		pool, r = pool.Apply(op)
		s := pool.State()
		write(swapRow{file.Origin.Block + 1 + uint64(i/2), i % 2, fixtures.DefaultTime + i/2*12, r.Amount[0].String(), r.Amount[1].String(), s.SqrtPriceX96.Dec(), s.Liquidity.Dec(), s.Tick})
	}
}
