import { z } from 'zod';

export type Shape = z.core.JSONSchema.JSONSchema;

/** The `format` that stands for a `Date`, which JSON Schema has no word for. */
export const DATE = 'date-object';

/**
 * The input that a schema takes, as JSON Schema. Empty for the few schemas that cannot be described, which still check
 * their data.
 */
export function inputShapeOf(schema: z.ZodType): Shape {
  try {
    return z.toJSONSchema(schema, {
      io: 'input',
      unrepresentable: 'any',
      override: ({ zodSchema, jsonSchema }) => {
        if (zodSchema._zod.def.type === 'date') jsonSchema.format = DATE;
      },
    });
  } catch {
    return {};
  }
}
