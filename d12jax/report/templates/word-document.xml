<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
{# Widths are in twentieths of a point, and the sizes of fonts in half points. #}
{% set name_width, parameters_width, aard_width = 1500, 3200, 850 %}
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
{% for block in table.blocks %}
{{ paragraph(table.caption) }}
<w:tbl>
<w:tblPr><w:tblW w:w="0" w:type="auto"/>
<w:tblBorders><w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders>
<w:tblLayout w:type="fixed"/><w:tblCellMar><w:right w:w="80" w:type="dxa"/></w:tblCellMar></w:tblPr>
<w:tblGrid><w:gridCol w:w="{{ name_width }}"/>
{% for _ in block.columns %}<w:gridCol w:w="{{ parameters_width }}"/><w:gridCol w:w="{{ aard_width }}"/>{% endfor %}
</w:tblGrid>
<w:tr><w:trPr><w:tblHeader/></w:trPr>{{ cell([], name_width) }}
{% for name in block.columns %}{{ heading(name, parameters_width + aard_width, 2) }}{% endfor %}
</w:tr>
<w:tr><w:trPr><w:tblHeader/></w:trPr>{{ heading(block.corner, name_width) }}
{% for _ in block.columns %}{{ heading("Parameters", parameters_width) }}{{ heading("AARD (%)", aard_width) }}{% endfor %}
</w:tr>
{% for name, cells in block.rows %}
<w:tr><w:trPr><w:cantSplit/></w:trPr>{{ cell([name], name_width) }}
{% for fit in cells %}{{ cell(fit.parameters, parameters_width) }}{{ cell([fit.aard], aard_width) }}{% endfor %}
</w:tr>
{% endfor %}
</w:tbl>
{{ paragraph("") }}
{% endfor %}
<w:sectPr><w:pgSz w:w="11906" w:h="16838"/>
<w:pgMar w:top="1134" w:right="1134" w:bottom="1134" w:left="1134" w:header="567" w:footer="567" w:gutter="0"/></w:sectPr>
</w:body></w:document>
