import { ownText } from './owned.js'

const DOT = 0x2e
const NON_ASCII = /[\u0080-\uffff]/
const HASH_PRIME = 0x01000193
/** Small enough to be a Map key without boxing. */
const HASH_MASK = 0x3fffffff
/** Differs for each process, so that nobody can prepare colliding subjects. */
const HASH_SEED = (Math.random() * HASH_MASK) | 0

class TrieNode<Value> {
  value: Value | undefined = undefined
  /** Literal children by the hash of their token. */
  literals: Map<number, TrieNode<Value>> | undefined = undefined
  /** A sibling whose token has the same hash. */
  collision: TrieNode<Value> | undefined = undefined
  star: TrieNode<Value> | undefined = undefined
  rest: TrieNode<Value> | undefined = undefined

  constructor(
    readonly parent: TrieNode<Value> | undefined,
    /** One character for each byte of the token's UTF-8. */
    readonly token: string,
    readonly hash: number,
  ) {}

  get isUnused(): boolean {
    return this.value === undefined && this.literals === undefined && this.star === undefined && this.rest === undefined
  }
}

/**
 * One value for each filter, found by the bytes of a subject: matching makes no string and no garbage.
 *
 *     (root) ─ orders ─┬─ new     orders.new
 *                      ├─ * ─ eu  orders.*.eu
 *                      └─ >       orders.>
 */
export class SubjectTrie<Value> {
  private readonly root = new TrieNode<Value>(undefined, '', 0)

  get(filter: string): Value | undefined {
    return this.find(filter, false)?.value
  }

  /** The filter's value, which `create` makes if there is none. */
  ensure(filter: string, create: () => Value): Value {
    return ((this.find(filter, true) as TrieNode<Value>).value ??= create())
  }

  delete(filter: string): void {
    let node = this.find(filter, false)
    if (node) node.value = undefined
    for (; node?.parent && node.isUnused; node = node.parent) detach(node, node.parent)
  }

  /**
   * Writes the value of every filter that matches into `found`, from index 0, and returns how many there are.
   * A subject with an empty token matches nothing.
   */
  match(bytes: Uint8Array, start: number, end: number, found: Value[]): number {
    return collect(this.root, bytes, start, end, found, 0)
  }

  /** The value of every filter that shares some subject with this one. */
  *overlapping(filter: string): Generator<Value> {
    const tokens = bytewise(filter.replace(/(^|\.)>\..*/s, '$1>')).split('.')
    const unvisited: [node: TrieNode<Value>, depth: number][] = [[this.root, 0]]
    for (let next = unvisited.pop(); next !== undefined; next = unvisited.pop()) {
      const [node, depth] = next
      const token = tokens[Math.min(depth, tokens.length - 1)]
      const isEnd = depth >= tokens.length
      if (isEnd && node.value !== undefined) yield node.value
      if (isEnd && token !== '>') continue
      if (node.rest?.value !== undefined) yield node.rest.value
      const literals =
        token === '*' || token === '>' ? literalsOf(node) : [childOf(node, token, 0, token.length, false)]
      for (const child of [node.star, ...literals]) if (child !== undefined) unvisited.push([child, depth + 1])
    }
  }

  values(): Value[] {
    const values: Value[] = []
    const unvisited = [this.root]
    for (let node = unvisited.pop(); node !== undefined; node = unvisited.pop()) {
      if (node.value !== undefined) values.push(node.value)
      for (const next of [node.collision, node.star, node.rest, ...(node.literals?.values() ?? [])]) {
        if (next !== undefined) unvisited.push(next)
      }
    }
    return values
  }

  private find(filter: string, create: boolean): TrieNode<Value> | undefined {
    const text = bytewise(filter)
    let node: TrieNode<Value> | undefined = this.root
    for (let start = 0; node !== undefined && start <= text.length;) {
      const dot = text.indexOf('.', start)
      const end = dot === -1 ? text.length : dot
      node = childOf(node, text, start, end, create)
      start = end + 1
    }
    return node
  }
}

/** One character for each byte of the UTF-8. */
function bytewise(filter: string): string {
  return NON_ASCII.test(filter) ? Buffer.from(filter).toString('latin1') : filter
}

function* literalsOf<Value>(parent: TrieNode<Value>): Generator<TrieNode<Value>> {
  for (const first of parent.literals?.values() ?? []) {
    for (let child: TrieNode<Value> | undefined = first; child !== undefined; child = child.collision) yield child
  }
}

/** The child for the token that lies in `text` from `start` to `end`. */
function childOf<Value>(
  parent: TrieNode<Value>,
  text: string,
  start: number,
  end: number,
  create: boolean,
): TrieNode<Value> | undefined {
  const wildcard = end - start === 1 ? text[start] : ''
  if (wildcard === '*') return (parent.star ??= create ? new TrieNode(parent, wildcard, 0) : undefined)
  if (wildcard === '>') return (parent.rest ??= create ? new TrieNode(parent, wildcard, 0) : undefined)

  let hash = HASH_SEED
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ text.charCodeAt(at), HASH_PRIME)
  hash &= HASH_MASK
  const first = parent.literals?.get(hash)
  let child = first
  while (child !== undefined && !(child.token.length === end - start && text.startsWith(child.token, start))) {
    child = child.collision
  }
  if (child !== undefined || !create) return child

  child = new TrieNode(parent, ownText(text.slice(start, end), text), hash)
  child.collision = first
  ;(parent.literals ??= new Map()).set(hash, child)
  return child
}

function detach<Value>(node: TrieNode<Value>, parent: TrieNode<Value>): void {
  if (parent.star === node) parent.star = undefined
  else if (parent.rest === node) parent.rest = undefined
  else if (parent.literals) {
    let before = parent.literals.get(node.hash) as TrieNode<Value>
    if (before !== node) {
      while (before.collision !== node) before = before.collision as TrieNode<Value>
      before.collision = node.collision
    } else if (node.collision) parent.literals.set(node.hash, node.collision)
    else parent.literals.delete(node.hash)
    if (parent.literals.size === 0) parent.literals = undefined
  }
}

function collect<Value>(
  from: TrieNode<Value>,
  bytes: Uint8Array,
  start: number,
  end: number,
  found: Value[],
  count: number,
): number {
  for (let node: TrieNode<Value> | undefined = from; node !== undefined;) {
    if (start > end) {
      if (node.value !== undefined) found[count++] = node.value
      break
    }
    let hash = HASH_SEED
    let tokenEnd = start
    if (node.literals === undefined) while (tokenEnd < end && bytes[tokenEnd] !== DOT) tokenEnd++
    else
      for (let byte; tokenEnd < end && (byte = bytes[tokenEnd]) !== DOT; tokenEnd++)
        hash = Math.imul(hash ^ byte, HASH_PRIME)
    if (tokenEnd === start) break

    if (node.rest !== undefined && !hasEmptyToken(bytes, tokenEnd, end)) found[count++] = node.rest.value as Value
    let literal: TrieNode<Value> | undefined = node.literals?.get(hash & HASH_MASK)
    while (literal !== undefined && !spells(literal.token, bytes, start, tokenEnd)) literal = literal.collision
    start = tokenEnd + 1
    if (literal !== undefined && node.star !== undefined) count = collect(node.star, bytes, start, end, found, count)
    node = literal ?? node.star
  }
  return count
}

/** `start` is at a dot or at the end. */
function hasEmptyToken(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] === DOT && (at + 1 === end || bytes[at + 1] === DOT)) return true
  return false
}

function spells(token: string, bytes: Uint8Array, start: number, end: number): boolean {
  if (token.length !== end - start) return false
  for (let index = 0; index < token.length; index++) if (token.charCodeAt(index) !== bytes[start + index]) return false
  return true
}
