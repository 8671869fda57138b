import { Body, Container, Html, Link, Text } from '@react-email/components';
import type { ReactNode } from 'react';
import type { Context } from 'slowdrip';

export function Letter({ context, children }: { context: Context; children: ReactNode }): ReactNode {
  const { subscriber, unsubscribeUrl } = context;
  return (
    <Html lang="en">
      <Body style={{ fontFamily: 'sans-serif' }}>
        <Container>
          <Text>{`Hello ${subscriber.name ?? 'there'},`}</Text>
          <Text>{children}</Text>
          <Link href={unsubscribeUrl}>Unsubscribe</Link>
        </Container>
      </Body>
    </Html>
  );
}
