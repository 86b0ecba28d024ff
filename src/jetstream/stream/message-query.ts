import * as v from 'valibot'

import type { MessageGetRequest } from '../../protocol/api/stream.js'
import { isLiteralSubject } from '../../protocol/subject.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import type { MessageIndex } from '../../store/index/message-index.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import { fields, flag, int64, text, time, uint64 } from '../request-body.js'

const QUERY_FIELDS = {
  seq: uint64,
  last_by_subj: text,
  next_by_subj: text,
  start_time: time,
  batch: int64,
  max_bytes: int64,
  multi_last: v.array(text),
  up_to_seq: uint64,
  up_to_time: time,
  no_hdr: flag,
}

export const messageGetSchema = fields(QUERY_FIELDS)
export const directGetSchema = fields(QUERY_FIELDS, 'ignored')

export function namesNoMessage(query: MessageGetRequest): boolean {
  return !(query.seq ?? query.last_by_subj ?? query.next_by_subj ?? query.start_time)
}

export function isContradictory(query: MessageGetRequest): boolean {
  const { seq, start_time: startTime, next_by_subj: nextBySubject, multi_last: multiLast } = query
  const withLast = query.last_by_subj && (seq ?? startTime ?? nextBySubject ?? query.batch ?? multiLast)
  return Boolean(
    withLast || (seq && startTime) || (nextBySubject && multiLast) || (query.up_to_seq && query.up_to_time),
  )
}

export function seqAt(index: MessageIndex, timestamp: string): number {
  return index.seqAtTime(parseTimestamp(timestamp) ?? 0)
}

export function firstSeqOf(index: MessageIndex, query: MessageGetRequest): number {
  return query.start_time ? seqAt(index, query.start_time) : (query.seq ?? 0)
}

/** A wildcard is one even where a message was published on exactly that subject. */
export function lastSeqOn(index: MessageIndex, filter: string): number {
  return isLiteralSubject(filter) ? index.lastOfSubject(filter) : index.last(new SubjectFilter(filter))
}

/** The sequence of the one message that a query asks for. There may be no such message. */
export function findOne(index: MessageIndex, query: MessageGetRequest): number {
  if (query.last_by_subj) return lastSeqOn(index, query.last_by_subj)
  const seq = firstSeqOf(index, query)
  return query.next_by_subj ? index.next(seq, new SubjectFilter(query.next_by_subj)) : seq
}
