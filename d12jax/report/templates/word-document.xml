<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
{# Widths are in twentieths of a point, and the sizes of fonts in half points. #}
{% set line = 9600 %}
{% macro paragraph(text, bold=false) %}
<w:p><w:pPr><w:spacing w:before="20" w:after="20"/></w:pPr><w:r><w:rPr>{% if bold %}<w:b/>{% endif %}<w:sz w:val="16"/></w:rPr><w:t xml:space="preserve">{{ text }}</w:t></w:r></w:p>
{% endmacro %}
{% macro cell(lines, width) %}
<w:tc><w:tcPr><w:tcW w:w="{{ width }}" w:type="dxa"/></w:tcPr>{% for line in lines or [""] %}{{ paragraph(line) }}{% endfor %}</w:tc>
{% endmacro %}
{% macro heading(text, width, span=1) %}
<w:tc><w:tcPr><w:tcW w:w="{{ width }}" w:type="dxa"/><w:gridSpan w:val="{{ span }}"/>
<w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders></w:tcPr>{{ paragraph(text, true) }}</w:tc>
{% endmacro %}
<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:body>
{% for table in tables %}
{% set widths = [] %}{% for share in table.widths %}{{ widths.append((share * line) | int) or "" }}{% endfor %}
{{ paragraph(table.caption) }}
<w:tbl>
<w:tblPr><w:tblW w:w="0" w:type="auto"/>
<w:tblBorders><w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders>
<w:tblLayout w:type="fixed"/><w:tblCellMar><w:right w:w="80" w:type="dxa"/></w:tblCellMar></w:tblPr>
<w:tblGrid>{% for width in widths %}<w:gridCol w:w="{{ width }}"/>{% endfor %}</w:tblGrid>
{% if table.pairs %}
<w:tr><w:trPr><w:tblHeader/></w:trPr>{{ cell([], widths[0]) }}
{% for name in table.pairs %}{{ heading(name, widths[1] + widths[2], 2) }}{% endfor %}
</w:tr>
{% endif %}
<w:tr><w:trPr><w:tblHeader/></w:trPr>
{% for name in table.headings %}{{ heading(name, widths[loop.index0]) }}{% endfor %}
</w:tr>
{% for row in table.rows %}
<w:tr><w:trPr><w:cantSplit/></w:trPr>
{% for text in row %}{{ cell(text.split("\n"), widths[loop.index0]) }}{% endfor %}
</w:tr>
{% endfor %}
</w:tbl>
{% for text in table.notes %}{{ paragraph(text) }}{% endfor %}
{{ paragraph("") }}
{% endfor %}
<w:sectPr><w:pgSz w:w="11906" w:h="16838"/>
<w:pgMar w:top="1134" w:right="1134" w:bottom="1134" w:left="1134" w:header="567" w:footer="567" w:gutter="0"/></w:sectPr>
</w:body></w:document>
