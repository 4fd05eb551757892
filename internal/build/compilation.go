package build

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// compilation is a run of solc in JSON: its standard or combined output, or a
// build-info file, which wraps the standard input and output.
type compilation struct {
	output
	Input struct {
		Sources map[string]struct{ Content *string }
	} `json:"input"`
	Output *output `json:"output"`
	// SourceIDs is all that Foundry's build-info has by default.
	SourceIDs map[string]string `json:"source_id_to_path"`
}

type output struct {
	// Contracts are by source and then name or, in combined output, by Source:Name.
	Contracts map[string]json.RawMessage `json:"contracts"`
	Sources   map[string]struct {
		ID  *int
		AST struct {
			// Nodes with a path are imports.
			Nodes []struct{ AbsolutePath string }
		}
	} `json:"sources"`
	SourceList []string                             `json:"sourceList"`
	Errors     []struct{ Severity, Message string } `json:"errors"`
}

func (k *compilation) out() *output { return cmp.Or(k.Output, &k.output) }

// contracts returns none if the JSON is something else.
func (k *compilation) contracts() (all []*Contract, err error) {
	for _, problem := range k.out().Errors {
		if problem.Severity == "error" {
			return nil, fmt.Errorf("the compiler failed: %.300q", problem.Message)
		}
	}
	sources := k.sources()
	for _, key := range slices.Sorted(maps.Keys(k.out().Contracts)) {
		source, artifacts, err := k.artifacts(key)
		if err != nil {
			return nil, err
		}
		for _, name := range slices.Sorted(maps.Keys(artifacts)) {
			a := artifacts[name]
			c, err := a.contract()
			if errors.Is(err, errCodeSize) && (&Contract{Source: source, Name: name}).Auxiliary() {
				continue // A test holds the code of all that it deploys.
			} else if err != nil {
				return nil, fmt.Errorf("%s:%s: %w", source, name, err)
			}
			c.Source, c.Name, c.origin.unit, c.origin.sources = source, name, source, sources
			all = append(all, c)
		}
	}
	if !slices.ContainsFunc(all, (*Contract).hasCode) {
		return nil, nil
	}
	return all, nil
}

// artifacts returns the contracts under one key of the output, by name.
func (k *compilation) artifacts(key string) (source string, byName map[string]artifact, err error) {
	text := k.out().Contracts[key]
	if source, name := splitName(key); source != "" && !strings.ContainsAny(name, "./") {
		var a artifact
		err = json.Unmarshal(text, &a)
		key, byName = source, map[string]artifact{name: a}
	} else {
		err = json.Unmarshal(text, &byName)
	}
	switch {
	case err == nil:
		return key, byName, nil
	case isSourceName(key):
		return "", nil, fmt.Errorf("%s: not a contract as solc writes them: %w", key, err)
	}
	return "", nil, nil // Other files have "contracts" too, such as lists of addresses.
}

func (k *compilation) sources() *sources {
	s := &sources{names: map[int]string{}, content: map[string]string{}, imports: map[string][]string{}}
	for id, name := range k.SourceIDs {
		if id, err := strconv.Atoi(id); err == nil {
			s.names[id] = name
		}
	}
	maps.Insert(s.names, slices.All(k.out().SourceList))
	for name, source := range k.out().Sources {
		if source.ID != nil {
			s.names[*source.ID] = name
		}
		for _, node := range source.AST.Nodes {
			if node.AbsolutePath != "" {
				s.imports[name] = append(s.imports[name], node.AbsolutePath)
			}
		}
	}
	for name, source := range k.Input.Sources {
		if source.Content != nil {
			s.content[name] = *source.Content
		}
	}
	return s
}
