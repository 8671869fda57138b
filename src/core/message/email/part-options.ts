// The options for an email's further parts: attachments, and alternatives to its text and HTML.

import { types } from 'node:util';
import { z } from 'zod';
import { options } from '../../validate';
import type { Attachment } from '../messages';

/** Bytes or a file to attach. With a `cid`, HTML shows it as `<img src="cid:…">`. */
export type AttachmentOptions = Pick<Attachment, 'contentType' | 'cid' | 'transferEncoding'> &
  (
    | { file: string; filename?: string }
    | { content: string | Uint8Array; filename: string; encoding?: 'utf8' | 'base64' | 'hex' | 'latin1' }
  );

/** A further form of the body, such as a calendar invitation. A file is read as UTF-8. */
export type AlternativeOptions = { contentType: string } & ({ file: string } | { content: string });

const contentType = z
  .string()
  .regex(/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/, 'expected a type, such as "application/pdf"');

export const attachment = options({
  file: z.string().min(1),
  content: z.custom<string | Uint8Array>((value) => typeof value === 'string' || types.isUint8Array(value), {
    error: 'expected a string or bytes',
  }),
  filename: z.string().min(1),
  encoding: z.enum(['utf8', 'base64', 'hex', 'latin1']),
  contentType,
  cid: z.string().regex(/^[\w.@+-]+$/, 'expected letters, digits and . @ + - _'),
  transferEncoding: z.enum(['base64', 'quoted-printable', '7bit']),
})
  .partial()
  .refine(
    ({ file, content, filename }) => (file ? content === undefined : content !== undefined && filename),
    'give either file, or content and filename',
  );

/** A second plain or HTML part would be shown in place of the one that has the unsubscribe link. */
export const alternativeType = z
  .string()
  .regex(
    /^text\/(?!(plain|html)(;|$))[\w.+-]+(;[ -~]*)?$/i,
    'expected a text type other than plain or HTML, such as "text/calendar; method=REQUEST"',
  );

export const alternative = options({
  contentType: alternativeType,
  file: z.string().min(1).optional(),
  content: z.string().min(1).optional(),
}).refine(({ file, content }) => !file !== !content, 'give either file or content');
