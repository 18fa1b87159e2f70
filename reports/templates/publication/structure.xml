{% macro names(phrase, tag="Name") %}
{% for language, text in phrase.texts.items() if text %}<com:{{ tag }} xml:lang="{{ language }}">{{ text }}</com:{{ tag }}>{% endfor %}
{% endmacro %}
{% macro identity(id) %}id="{{ id }}" agencyID="{{ agency }}" version="1.0"{% endmacro %}
{% macro meaning(concept) %}
<str:ConceptIdentity><Ref id="{{ concept }}" maintainableParentID="CS_{{ name }}" maintainableParentVersion="1.0" agencyID="{{ agency }}" package="conceptscheme" class="Concept"/></str:ConceptIdentity>
<str:LocalRepresentation>
{% if concept in codelists %}
<str:Enumeration><Ref {{ identity("CL_" ~ name ~ "_" ~ concept) }} package="codelist" class="Codelist"/></str:Enumeration>
{% else %}
<str:TextFormat textType="{{ 'ObservationalTimePeriod' if concept == 'TIME_PERIOD' else 'Double' }}"/>
{% endif %}
</str:LocalRepresentation>
{% endmacro %}
<?xml version="1.0" encoding="UTF-8"?>
<mes:Structure xmlns:mes="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/message" xmlns:str="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/structure" xmlns:com="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/common">
<mes:Header>
<mes:ID>DSD_{{ name }}</mes:ID>
<mes:Test>false</mes:Test>
<mes:Prepared>{{ day }}T00:00:00</mes:Prepared>
<mes:Sender id="{{ agency | replace('.', '_') }}"/>
</mes:Header>
<mes:Structures>
<str:Dataflows>
<str:Dataflow {{ identity("DF_" ~ name) }}>{{ names(title) }}{{ names(about, "Description") }}
<str:Structure><Ref {{ identity("DSD_" ~ name) }} package="datastructure" class="DataStructure"/></str:Structure>
</str:Dataflow>
</str:Dataflows>
<str:Codelists>
{% for concept, codes in codelists.items() %}
<str:Codelist {{ identity("CL_" ~ name ~ "_" ~ concept) }}>{{ names(concepts[concept]) }}
{% for code, label in codes.items() %}
<str:Code id="{{ code }}">{{ names(label) }}</str:Code>
{% endfor %}
</str:Codelist>
{% endfor %}
</str:Codelists>
<str:Concepts>
<str:ConceptScheme {{ identity("CS_" ~ name) }}>{{ names(title) }}
{% for concept, label in concepts.items() %}
<str:Concept id="{{ concept }}">{{ names(label) }}</str:Concept>
{% endfor %}
</str:ConceptScheme>
</str:Concepts>
<str:DataStructures>
<str:DataStructure {{ identity("DSD_" ~ name) }}>{{ names(title) }}
<str:DataStructureComponents>
<str:DimensionList id="DimensionDescriptor">
{% for concept in dimensions %}
{% set tag = "TimeDimension" if concept == "TIME_PERIOD" else "Dimension" %}
<str:{{ tag }} id="{{ concept }}" position="{{ loop.index }}">{{ meaning(concept) }}</str:{{ tag }}>
{% endfor %}
</str:DimensionList>
<str:AttributeList id="AttributeDescriptor">
{% for concept in attributes %}
<str:Attribute id="{{ concept }}" assignmentStatus="{{ 'Mandatory' if concept == 'OBS_STATUS' else 'Conditional' }}">{{ meaning(concept) }}<str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
{% endfor %}
</str:AttributeList>
<str:MeasureList id="MeasureDescriptor">
<str:PrimaryMeasure id="OBS_VALUE">{{ meaning("OBS_VALUE") }}</str:PrimaryMeasure>
</str:MeasureList>
</str:DataStructureComponents>
</str:DataStructure>
</str:DataStructures>
</mes:Structures>
</mes:Structure>
