package reference

import (
	"cmp"
	"iter"
)

// tree is an immutable ordered map: an AVL tree whose updates copy one path
// and share the rest. The nil tree is empty.
type tree[K cmp.Ordered, V any] struct {
	left, right *tree[K, V]
	value       *V
	key         K
	height      int8
}

// get returns the value at key, or nil.
func (t *tree[K, V]) get(key K) *V {
	for t != nil && t.key != key {
		if key < t.key {
			t = t.left
		} else {
			t = t.right
		}
	}
	if t == nil {
		return nil
	}
	return t.value
}

// around returns the values of the greatest key at or below key and of the
// least key above it. Either may be nil.
func (t *tree[K, V]) around(key K) (atOrBelow, above *V) {
	for t != nil {
		if t.key <= key {
			atOrBelow, t = t.value, t.right
		} else {
			above, t = t.value, t.left
		}
	}
	return atOrBelow, above
}

func (t *tree[K, V]) with(key K, value *V) *tree[K, V] {
	switch {
	case t == nil:
		return &tree[K, V]{key: key, value: value, height: 1}
	case key < t.key:
		return t.balanced(t.left.with(key, value), t.right)
	case key > t.key:
		return t.balanced(t.left, t.right.with(key, value))
	}
	replaced := *t
	replaced.value = value
	return &replaced
}

func (t *tree[K, V]) without(key K) *tree[K, V] {
	switch {
	case t == nil:
		return nil
	case key < t.key:
		return t.balanced(t.left.without(key), t.right)
	case key > t.key:
		return t.balanced(t.left, t.right.without(key))
	case t.right == nil:
		return t.left
	}
	successor := t.right
	for successor.left != nil {
		successor = successor.left
	}
	return successor.balanced(t.left, t.right.without(successor.key))
}

// balanced joins two trees, whose heights differ by at most two, under t's entry.
func (t *tree[K, V]) balanced(left, right *tree[K, V]) *tree[K, V] {
	switch lean := left.depth() - right.depth(); {
	case lean > 1 && left.left.depth() >= left.right.depth():
		return left.over(left.left, t.over(left.right, right))
	case lean > 1:
		pivot := left.right
		return pivot.over(left.over(left.left, pivot.left), t.over(pivot.right, right))
	case lean < -1 && right.right.depth() >= right.left.depth():
		return right.over(t.over(left, right.left), right.right)
	case lean < -1:
		pivot := right.left
		return pivot.over(t.over(left, pivot.left), right.over(pivot.right, right.right))
	}
	return t.over(left, right)
}

// over returns a node with t's entry and the given children.
func (t *tree[K, V]) over(left, right *tree[K, V]) *tree[K, V] {
	return &tree[K, V]{left, right, t.value, t.key, 1 + max(left.depth(), right.depth())}
}

func (t *tree[K, V]) depth() int8 {
	if t == nil {
		return 0
	}
	return t.height
}

// values yields copies of the values in the order of their keys.
func (t *tree[K, V]) values() iter.Seq[V] {
	return func(yield func(V) bool) { t.walk(yield) }
}

func (t *tree[K, V]) walk(yield func(V) bool) bool {
	return t == nil || t.left.walk(yield) && yield(*t.value) && t.right.walk(yield)
}
