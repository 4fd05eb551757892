package export

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// A file may unpack to maxRatio times its size, and freeBytes more. Real logs
// pack to no less than a thirtieth.
const maxRatio, freeBytes, maxLayers = 200, 16 << 20, 4

// maxWindow is the memory that a zstd stream may ask for, as its own tool allows by default.
const maxWindow = 128 << 20

var errBomb = fmt.Errorf("it unpacks past the limit of %d times its size: unpack it first", maxRatio)

// unpacker reads one file on disk, through the archives that it may be.
type unpacker struct {
	*Export
	ctx context.Context
	// disk is the file, if it can be read at any offset.
	disk *io.SectionReader
	// room is how much more may be unpacked.
	room int64
}

func (x *Export) readFile(ctx context.Context, o origin) error {
	f, err := os.Open(o.path)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer f.Close()
	defer context.AfterFunc(ctx, func() { _ = f.Close() })() // A pipe may never end.
	var disk *io.SectionReader
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		disk = io.NewSectionReader(f, 0, info.Size())
	}
	return x.readStream(ctx, o, f, disk)
}

// readStream takes the same bytes as disk too, or nil.
func (x *Export) readStream(ctx context.Context, o origin, stream io.Reader, disk *io.SectionReader) error {
	u := &unpacker{Export: x, ctx: ctx, disk: disk, room: freeBytes}
	return u.read(o, meter{u, stream, maxRatio}, 0)
}

// meter changes the room by a rate for each byte, and ends the reading when
// there is none or the run is interrupted.
type meter struct {
	*unpacker
	in   io.Reader
	rate int64
}

func (m meter) Read(p []byte) (int, error) {
	n, err := m.in.Read(p)
	if m.room += m.rate * int64(n); m.room < 0 {
		return 0, errBomb
	}
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	return n, err
}

var bzip2Magic = regexp.MustCompile(`^BZh[1-9]`)

func (u *unpacker) read(o origin, stream io.Reader, layer int) error {
	const tarMagicAt = 257
	in := bufio.NewReader(stream)
	head, err := in.Peek(512)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case layer > maxLayers:
		return fmt.Errorf("archives are nested deeper than the limit of %d", maxLayers)
	case bytes.HasPrefix(head, []byte{0x1f, 0x8b}):
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return err
		}
		return u.read(o, meter{u, unpacked, -1}, layer+1)
	case bzip2Magic.Match(head):
		return u.read(o, meter{u, bzip2.NewReader(in), -1}, layer+1)
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), bytes.HasPrefix(head, []byte("\x50\x2a\x4d\x18")): // A frame, or one to skip.
		unpacked, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return err
		}
		defer unpacked.Close()
		return u.read(o, meter{u, unpacked, -1}, layer+1)
	case bytes.HasPrefix(head, []byte("PAR1")):
		return u.readParquet(o, in, layer)
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		if layer > 0 || u.disk == nil {
			return errors.New("a zip archive or a spreadsheet is not read from a pipe or from another archive: unpack it first")
		}
		return u.readZip(o)
	case len(head) > tarMagicAt && bytes.HasPrefix(head[tarMagicAt:], []byte("ustar")) && bytes.IndexByte(head, 0) >= 0:
		return u.readTar(o, in, layer)
	}
	if err := refuseUnread(o, head); err != nil {
		return err
	}
	return u.readText(o, in)
}

func (u *unpacker) readZip(o origin) error {
	archive, err := zip.NewReader(u.disk, u.disk.Size())
	if err != nil {
		return err
	}
	// The sizes that it states are held to, so a bomb shows before any of it is unpacked.
	u.room = freeBytes + maxRatio*u.disk.Size()
	left := uint64(u.room)
	for _, f := range archive.File {
		if slices.Contains([]string{"[Content_Types].xml", "mimetype"}, f.Name) {
			return notRead(o, spreadsheet)
		}
		if f.UncompressedSize64 > left {
			return errBomb
		}
		left -= f.UncompressedSize64
	}
	for _, f := range archive.File {
		if f.FileInfo().IsDir() {
			continue
		}
		in, err := f.Open()
		if err != nil {
			return fmt.Errorf("%s: %w", f.Name, err)
		}
		if err := errors.Join(u.readMember(o, f.Name, in, 1), in.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (u *unpacker) readTar(o origin, in io.Reader, layer int) error {
	for archive := tar.NewReader(in); ; {
		header, err := archive.Next()
		switch {
		case errors.Is(err, io.EOF):
			_, err = io.Copy(io.Discard, in) // A checksum may follow.
			return err
		case err != nil:
			return err
		case header.Typeflag == tar.TypeDir, header.Typeflag == tar.TypeXGlobalHeader:
		case header.Typeflag == tar.TypeSymlink, header.Typeflag == tar.TypeLink:
			return fmt.Errorf("%s: a link in an archive is not followed: unpack it first", header.Name)
		default:
			if err := u.readMember(o, header.Name, archive, layer+1); err != nil {
				return err
			}
		}
	}
}

// readMember reads a file of an archive as it would one of a folder.
func (u *unpacker) readMember(archive origin, name string, in io.Reader, layer int) error {
	o := archive.member(name)
	for i := len(archive.names); i < len(o.names); i++ {
		why := u.whyNotRead(origin{names: o.names[:i+1]}, i < len(o.names)-1)
		if why != "" && o.names[i] != "." && o.names[i] != ".." {
			u.passOver(o, why)
			return nil
		}
	}
	if err := u.read(o, meter{u, in, -1}, layer); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
