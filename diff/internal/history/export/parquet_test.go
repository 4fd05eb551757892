package export

import (
	"bytes"
	"io"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/machine"
)

type swapRow[T any] struct {
	Block   uint32 `parquet:"block_number"`
	Amount0 T      `parquet:"amount0"`
	Amount1 T      `parquet:"amount1"`
	Price   T      `parquet:"sqrtPriceX96"`
}

func parquetOf[T any](tb testing.TB, rows []T, options ...parquet.WriterOption) string {
	var out bytes.Buffer
	require.NoError(tb, parquet.Write(&out, rows, options...))
	return out.String()
}

// word returns a number in two's complement.
func word(text string, shift int) [32]byte {
	n, _ := new(big.Int).SetString(text+strings.Repeat("0", shift), 10)
	w, _ := machine.Type("int256").Word(n)
	return w.Bytes32()
}

func TestParquetGivesWideValuesHoweverTheyAreStored(t *testing.T) {
	const in, out, price = "123456789012345678901", "-98765432109876543211", "1234567890123456789012345678901234"
	type decimals struct {
		Block   int64     `parquet:"block_number"`
		Time    time.Time `parquet:"block_time,timestamp(microsecond)"`
		Amount0 [32]byte  `parquet:"amount0,decimal(38:76)"`
		Amount1 [32]byte  `parquet:"amount1,decimal(38:76)"`
		Price   [32]byte  `parquet:"sqrtPriceX96,decimal(0:76)"`
	}
	type nested struct {
		Block uint64 `parquet:"blockNumber"`
		Args  struct {
			Amount0 *string `parquet:"amount0,optional"`
			Amount1 string  `parquet:"amount1,dict"`
			Price   string  `parquet:"sqrtPriceX96"`
			Tick    *int32  `parquet:"tick,optional"`
		} `parquet:"args"`
	}
	inner := nested{Block: 1}
	inner.Args.Amount0, inner.Args.Amount1, inner.Args.Price = new(in), out, price
	binary := swapRow[[32]byte]{1, word(in, 0), word(out, 0), word(price, 0)}
	texts := parquetOf(t, []swapRow[string]{{1, in, out, price}}, parquet.Compression(&parquet.Zstd))
	for name, file := range map[string]string{
		"strings":       texts,
		"unmarked text": parquetOf(t, []swapRow[[]byte]{{1, []byte(in), []byte(out), []byte(price)}}),
		"fixed binary":  parquetOf(t, []swapRow[[32]byte]{binary}, parquet.Compression(&parquet.Snappy)),
		"binary":        parquetOf(t, []swapRow[[]byte]{{1, binary.Amount0[:], binary.Amount1[:], binary.Price[:]}}, parquet.Compression(&parquet.Lz4Raw)),
		"decimals":      parquetOf(t, []decimals{{1, time.Unix(1_700_000_000, 0), word(in, 38), word(out, 38), word(price, 0)}}),
		"nested":        parquetOf(t, []nested{inner}),
		"in a zip":      zipOf(t, "part-0.parquet", texts),
	} {
		got, _, err := read(t, map[string]string{"swaps": file})
		require.NoError(t, err, name)
		require.Equal(t, []string{strings.Join([]string{nobody, "1/0 Swap", in, out, price}, " ")}, got, name)
	}
}

func TestParquetGivesRawLogsOverManyPagesAndGroups(t *testing.T) {
	type log struct {
		Block  int64    `parquet:"block_number"`
		Topics [][]byte `parquet:"topics,list"`
		Data   []byte   `parquet:"data"`
	}
	rows := make([]log, 700)
	for i := range rows {
		event := []machine.Log{swap, mint, burn}[i%3]
		rows[i] = log{Block: int64(i), Data: event.Data}
		for _, topic := range event.Topics {
			rows[i].Topics = append(rows[i].Topics, topic.PaddedBytes(32))
		}
	}
	got, _, err := read(t, map[string]string{"logs.parquet": parquetOf(t, rows, parquet.MaxRowsPerRowGroup(300), parquet.PageBufferSize(1000))})
	require.NoError(t, err)
	require.Len(t, got, len(rows))
	require.Equal(t, nobody+" 699/0 Swap 7 -6 9 500 -1", got[699])
}

func TestParquetThatIsDamagedOrTooLargeIsRefused(t *testing.T) {
	type price struct{ Day, Close float64 }
	type repeated struct {
		Event string `parquet:"event,dict"`
		Data  string `parquet:"data,dict"`
	}
	bomb := make([]repeated, 12_000)
	for i := range bomb {
		bomb[i] = repeated{"Transfer", strings.Repeat("0", 1<<13)}
	}
	whole := parquetOf(t, []swapRow[string]{{1, "2", "-3", "4"}, {2, "2.5", "-3", "4"}})
	for want, file := range map[string]string{
		"its end is missing":            whole[:len(whole)-9],
		"is not a whole Parquet file":   whole[:4] + strings.Repeat("\xff", 20) + whole[24:],
		`row 2: amount0: "2.5"`:         whole,
		`--kind "b.parquet=ignore"`:     parquetOf(t, []price{{1, 2}}),
		"unpacks past the limit of 200": parquetOf(t, bomb, parquet.Compression(&parquet.Zstd)),
	} {
		_, _, err := read(t, map[string]string{"b.parquet": file})
		require.ErrorContains(t, err, "b.parquet: ", want)
		require.ErrorContains(t, err, want)
	}
}

func TestParquetWithAByteChangedLosesNoRow(t *testing.T) {
	whole := parquetOf(t, []swapRow[string]{{1, "2", "-3", "4"}, {2, "5", "-6", "7"}})
	for i := range 3 * len(whole) {
		data := []byte(whole)
		data[i/3] ^= [...]byte{0x01, 0x06, 0xff}[i%3]
		x := newExport(Selection{})
		if x.readStream(t.Context(), given("swaps"), bytes.NewReader(data), io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))) == nil {
			require.EqualValues(t, 2, x.Rows, "byte %d", i/3)
		}
	}
}
