import { isIP, SocketAddress } from 'node:net'

import type { Origin } from '../connection/admission.js'
import type { Found } from './peek.js'

// HAProxy's PROXY protocol. Version 1 is a line:  PROXY TCP4 <source> <destination> <source port> <destination port>
// Version 2:  | signature (12) | version and command | family and transport | length (2) | addresses, ports, extras |
const LINE_START = Buffer.from('PROXY ')
const LINE_SIZE_MAX = 107
const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n')
const FIXED_SIZE = 16
const [LOCAL, PROXY] = [0x20, 0x21]
/** The size of one address, by the byte for family and transport. All of these are streams. */
const ADDRESS_SIZES = new Map([
  [0x01, 0],
  [0x11, 4],
  [0x21, 16],
])

type Header = Found<Origin | undefined>

const NO_HEADER: Header = { value: undefined, size: 0 }

/** Undefined until enough has arrived. A client that sends no header, or a health check, has no origin. */
export function findProxyHeader(bytes: Buffer): Header | undefined {
  const beginsLike = (start: Buffer): boolean => start.subarray(0, bytes.length).equals(bytes.subarray(0, start.length))
  if (beginsLike(LINE_START)) return findLine(bytes)
  return beginsLike(SIGNATURE) ? findBlock(bytes) : NO_HEADER
}

function findLine(bytes: Buffer): Header | undefined {
  const end = bytes.subarray(0, LINE_SIZE_MAX).indexOf('\r\n')
  if (end === -1 && bytes.length < LINE_SIZE_MAX) return undefined
  if (end === -1) throw new Error(`the header is longer than ${LINE_SIZE_MAX} bytes`)
  const [, protocol, host, destination, ...ports] = bytes.toString('latin1', 0, end).trim().split(/ +/)
  if (protocol === 'UNKNOWN') return { value: undefined, size: end + 2 }
  const areAddresses = [host, destination].every((address) => isIP(address) !== 0 && protocol === `TCP${isIP(address)}`)
  const arePorts = ports.length === 2 && ports.every((port) => /^\d{1,5}$/.test(port) && Number(port) <= 65535)
  if (!areAddresses || !arePorts) throw new Error('the header is not TCP4 or TCP6 with two addresses and two ports')
  return { value: { host, port: Number(ports[0]) }, size: end + 2 }
}

function findBlock(bytes: Buffer): Header | undefined {
  if (bytes.length < FIXED_SIZE) return undefined
  const command = bytes[12]
  const addressSize = command === LOCAL ? 0 : ADDRESS_SIZES.get(bytes[13])
  const size = FIXED_SIZE + bytes.readUInt16BE(14)
  if (command !== LOCAL && command !== PROXY) throw new Error("the header's version or command is unknown")
  if (addressSize === undefined) throw new Error('the header is for something other than TCP')
  const portsStart = FIXED_SIZE + 2 * addressSize
  if (addressSize > 0 && size < portsStart + 4) throw new Error('the header is too short for its addresses')
  if (bytes.length < size) return undefined
  if (addressSize === 0) return { value: undefined, size }
  const host = formatAddress(bytes.subarray(FIXED_SIZE, FIXED_SIZE + addressSize))
  return { value: { host, port: bytes.readUInt16BE(portsStart) }, size }
}

function formatAddress(address: Buffer): string {
  if (address.length === 4) return address.join('.')
  const groups = address.toString('hex').replace(/.{4}(?!$)/g, '$&:')
  return new SocketAddress({ address: groups, family: 'ipv6' }).address
}
