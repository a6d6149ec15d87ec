CREATE TABLE public.events_v2 (
    id text NOT NULL,
    series text,
    status text,
    index bigint,
    "time" timestamp with time zone,
    detected_index bigint,
    detected_time timestamp with time zone,
    support double precision,
    distance double precision,
    score double precision,
    kind text,
    mean_before double precision,
    mean_after double precision,
    std_before double precision,
    std_after double precision,
    routine boolean DEFAULT false NOT NULL,
    slope_before double precision,
    slope_after double precision,
    period_before double precision,
    period_after double precision,
    duty_before double precision,
    duty_after double precision,
    departure double precision,
    columns text,
    source text,
    value_column text,
    runs text
);
COMMENT ON TABLE public.events_v2 IS 'scan-stream events, version 2';
INSERT INTO public.events_v2 VALUES ('old', 'pump', 'final', 1, '2024-03-01 00:00:08+00', 51, '2024-03-01 00:00:58+00', 0.5, 2, 9, 'mean', 1, 3, 0.25, 1, false, 0, -0.125, 20, 12.5, 0.25, 0.5, 2.5, '{"a,b": 1, "c": 0}', 't', 'temp', '{"first": "old"}');
INSERT INTO public.events_v2 VALUES ('open', 'pump', 'provisional', 2, '2024-03-01 00:00:09+00', 52, '2024-03-01 00:00:59+00', 0.5, 2, 9, 'mean', 1, 3, 0.25, 1, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 't', 'temp', '{"first": "open"}');
ALTER TABLE ONLY public.events_v2
    ADD CONSTRAINT events_v2_pkey PRIMARY KEY (id);
CREATE INDEX events_v2_time_idx ON public.events_v2 USING btree ("time");
