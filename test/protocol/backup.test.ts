import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ArchiveReader } from '../../src/protocol/backup/archive-reader.js'
import { ArchiveWriter } from '../../src/protocol/backup/archive-writer.js'
import { DamagedBackup } from '../../src/protocol/backup/damaged-backup.js'
import { decompressBlock } from '../../src/protocol/backup/s2-block.js'
import { FrameReader, inFrames, S2_IDENTIFIER } from '../../src/protocol/backup/s2-frames.js'

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 63, numRuns: 200 })
const isDamage = (error) => error instanceof DamagedBackup
const littleEndian = (value, width) => Array.from({ length: width }, (_, at) => Math.floor(value / 256 ** at) % 256)
const varint = (value) => (value < 128 ? [value] : [(value % 128) | 128, ...varint(Math.floor(value / 128))])

function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

function unframe(bytes, chunkSize = bytes.length) {
  const reader = new FrameReader()
  const pieces = [...inChunks(bytes, chunkSize)].flatMap((chunk) => [...reader.read(chunk)])
  reader.finish()
  return Buffer.concat(pieces)
}

function readItems(bytes, chunkSize = bytes.length, limits = undefined) {
  const reader = new ArchiveReader(limits)
  const items = [...inChunks(bytes, chunkSize)].flatMap((chunk) => [...reader.read(chunk)])
  reader.finish()
  return items
}

function writeItems(items) {
  const writer = new ArchiveWriter()
  return Buffer.concat([...items.flatMap((item) => writer.add(item) ?? []), writer.end()])
}

/** Spells a block from steps, each in the form that the step names, beside what it must decode to. */
function blockOf(steps) {
  const [elements, plain] = [[], []]
  let distance = 0
  for (const { form, text, back, size: wish } of steps) {
    if (form === 'literal' || plain.length === 0 || (form === 'repeat' && distance === 0)) {
      const width = text.length > 60 ? 1 + (back % 4) : 0
      elements.push((width ? 59 + width : text.length - 1) << 2, ...littleEndian(text.length - 1, width), ...text)
      plain.push(...text)
      continue
    }
    if (form !== 'repeat') distance = 1 + (back % Math.min(plain.length, form === 'near' ? 2047 : 65_535))
    const size = form === 'repeat' ? wish : form === 'near' ? 4 + (wish % 8) : 1 + (wish % 64)
    if (form === 'near') elements.push(((distance >> 8) << 5) | ((size - 4) << 2) | 1, distance & 255)
    else if (form !== 'repeat')
      elements.push(((size - 1) << 2) | (form === 'far' ? 2 : 3), ...littleEndian(distance, form === 'far' ? 2 : 4))
    else if (size <= 8) elements.push(((size - 4) << 2) | 1, 0)
    else {
      const width = size < 264 ? 1 : size < 65_796 ? 2 : 3
      elements.push(((4 + width) << 2) | 1, 0, ...littleEndian(size - [8, 260, 65_540][width - 1], width))
    }
    for (let count = 0; count < size; count++) plain.push(plain[plain.length - distance])
  }
  return { block: Buffer.from([...varint(plain.length), ...elements]), plain: Buffer.from(plain) }
}

const steps = fc.array(
  fc.record({
    form: fc.constantFrom('literal', 'near', 'far', 'farthest', 'repeat'),
    text: fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' }),
    back: fc.nat(),
    size: fc.oneof(fc.integer({ min: 4, max: 300 }), fc.constantFrom(8, 9, 263, 264, 65_795, 65_796)),
  }),
)

const archives = fc
  .array(
    fc.record({
      gap: fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 2 ** 40 })),
      subject: fc.constantFrom('a', 'orders.größe.*', 'state.json', '__proto__'),
      timeNs: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
      headers: fc.uint8Array(),
      payload: fc.oneof(
        { weight: 30, arbitrary: fc.uint8Array() },
        { weight: 1, arbitrary: fc.constant(Buffer.alloc(300_000, 7)) },
      ),
    }),
  )
  .map((messages) => {
    let seq = 0
    const at = { consumer_seq: 1, stream_seq: 1 }
    const state = { delivered: at, ack_floor: at, pending: { 1: { Sequence: 1, Timestamp: 1.7e18 } } }
    return [
      { kind: 'state', state: { messages: 0, bytes: 0, first_seq: 1, last_seq: 0, consumer_count: 1 } },
      { kind: 'consumer', name: 'C', consumer: { config: { name: 'C' }, state } },
      ...messages.map(({ gap, headers, payload, ...rest }) => {
        return {
          kind: 'message',
          ...rest,
          seq: (seq += gap),
          headerSize: headers.length,
          body: Buffer.concat([headers, payload]),
        }
      }),
    ]
  })

test('a frame carries the masked CRC-32C of its data', () => {
  // CRC-32C of these nine digits is e3069283, which S2 masks to c78ab0e5.
  assert.is(inFrames(Buffer.from('123456789')).toString('hex'), '010d0000' + 'e5b08ac7' + '313233343536373839')
})

test('every form of literal, copy and repeat decodes', () =>
  check(steps, (chosen) => {
    const { block, plain } = blockOf(chosen)
    return decompressBlock(block).equals(plain)
  }))

test('a block that is altered or cut decodes to the size that it states, or is refused', () =>
  check(steps, fc.nat(), fc.integer({ min: 1, max: 255 }), (chosen, place, flip) => {
    const { block, plain } = blockOf(chosen)
    const at = place % block.length
    assert.throws(() => decompressBlock(block.subarray(0, at)), isDamage)
    block[at] ^= flip
    try {
      const { length } = decompressBlock(block)
      return at < varint(plain.length).length || length === plain.length
    } catch (error) {
      return isDamage(error)
    }
  }))

test('compressed frames, padding, and a second identifier are read in chunks of any size', () =>
  check(steps, fc.integer({ min: 1, max: 50 }), (chosen, chunkSize) => {
    const { block, plain } = blockOf(chosen)
    fc.pre(plain.length > 0 && plain.length <= 65_536)
    const compressed = Buffer.from([
      0,
      ...littleEndian(block.length + 4, 3),
      ...inFrames(plain).subarray(4, 8),
      ...block,
    ])
    const padding = Buffer.of(0xfe, 2, 0, 0, 0, 0)
    const snappy = Buffer.from('\xff\x06\x00\x00sNaPpY', 'latin1')
    const stream = Buffer.concat([snappy, compressed, padding, S2_IDENTIFIER, inFrames(plain)])
    return unframe(stream, chunkSize).equals(Buffer.concat([plain, plain]))
  }))

test('an archive reads back as it was written, in chunks of any size', () =>
  check(archives, fc.integer({ min: 1, max: 300 }), (items, chunkSize) => {
    const bytes = unframe(writeItems(items))
    const flat = ({ body, ...rest }) => ({ ...rest, body: body?.toString('latin1') })
    assert.equal(readItems(bytes, bytes.length > 1e5 ? chunkSize + 5000 : chunkSize).map(flat), items.map(flat))
  }))

test('a backup that is cut anywhere, or has any byte changed, is refused', () =>
  check(archives, fc.nat(), fc.integer({ min: 1, max: 255 }), (items, place, flip) => {
    const backup = writeItems(items)
    const plain = unframe(backup)
    assert.throws(() => readItems(plain.subarray(0, place % plain.length)), isDamage)
    assert.throws(() => readItems(Buffer.concat([plain, Buffer.of(flip)])), isDamage)
    assert.throws(() => readItems(unframe(backup.subarray(0, place % backup.length))), isDamage)
    backup[place % backup.length] ^= flip
    assert.throws(() => readItems(unframe(backup)), isDamage)
  }))

test('nonsense with good checksums is read or refused, and never throws anything else', () =>
  check(archives, fc.nat(), fc.integer({ min: 1, max: 255 }), (items, place, flip) => {
    const plain = unframe(writeItems(items))
    plain[place % Math.min(plain.length, 500)] ^= flip
    try {
      return readItems(plain).length > 0
    } catch (error) {
      return isDamage(error)
    }
  }))

test('sizes beyond the limits are refused from their first bytes', () => {
  assert.throws(() => decompressBlock(Buffer.from(varint(2 ** 31))), /larger than 4 MiB/)
  assert.throws(
    () => [...new FrameReader().read(Buffer.concat([S2_IDENTIFIER, Buffer.of(1, 255, 255, 255)]))],
    isDamage,
  )
  const head = (...numbers) => Buffer.from([...Buffer.from('NATSARC1'), ...numbers.flatMap(varint)])
  assert.throws(() => [...new ArchiveReader().read(head(10, 0, 0, 0, 2 ** 40))], /over the limit/)
  assert.throws(() => [...new ArchiveReader().read(head(2 ** 20, 0, 0, 0, 1))], /over the limit/)
})

test('a subject that would break a delivery is refused', () => {
  const state = { kind: 'state', state: { first_seq: 1, last_seq: 1 } }
  const message = { kind: 'message', subject: 'a 1 0\r\n', seq: 1, timeNs: 1n, headerSize: 0, body: Buffer.alloc(0) }
  assert.throws(() => readItems(unframe(writeItems([state, message]))), /no valid subject/)
})

test.run()
