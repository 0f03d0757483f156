-- A row's text is stored once for all the versions of a feed that hold it.

CREATE TABLE raw.row_texts (
    text_id BIGINT NOT NULL,
    content VARCHAR NOT NULL
);

CREATE TABLE raw.row_places (
    source_id INTEGER NOT NULL,
    row_id INTEGER,
    file VARCHAR NOT NULL,
    sheet VARCHAR,
    position INTEGER NOT NULL,
    file_hash VARCHAR NOT NULL,
    text_id BIGINT NOT NULL
);

CREATE TEMPORARY VIEW every_row AS
SELECT *, source_id * 4294967296 + rowid AS place FROM raw.rows
UNION ALL BY NAME
SELECT *, source_id * 4294967296 + 2147483648 + rowid AS place FROM raw.other_rows;

INSERT INTO raw.row_texts
SELECT row_number() OVER (ORDER BY min(place)) AS text_id, content
FROM every_row GROUP BY content ORDER BY text_id;

INSERT INTO raw.row_places
SELECT source_id, row_id, file, sheet, position, file_hash, text_id
FROM every_row JOIN raw.row_texts USING (content) ORDER BY place;

DROP VIEW every_row;
DROP TABLE raw.rows;
DROP TABLE raw.other_rows;

CREATE VIEW raw.rows AS
SELECT source_id, row_id, file, sheet, position, file_hash, content
FROM raw.row_places JOIN raw.row_texts USING (text_id) WHERE row_id IS NOT NULL;

CREATE VIEW raw.other_rows AS
SELECT source_id, file, sheet, position, file_hash, content
FROM raw.row_places JOIN raw.row_texts USING (text_id) WHERE row_id IS NULL;

-- Checks from a team's own suites.

ALTER TABLE results.checks ADD COLUMN suite VARCHAR;
ALTER TABLE results.checks ADD COLUMN severity VARCHAR;
